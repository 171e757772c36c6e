"""Assemble a bundle from a policy's state, its entries' text and the run's settings, and write it."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from cachecast.errors import InputError
from cachecast.export import output, searches
from cachecast.export.finished_run import FinishedRun
from cachecast.ingest.tables import EVENTS
from cachecast.sim import Counts
from cachecast.sim.freshness.rule import Rule
from cachecast.sim.freshness.serving import serve
from cachecast.sim.tuning_notes import TUNING
from cachecast.storage.access import close_to_others
from cachecast.storage.schema import Row
from cachecast.studies.live import learned, plain
from cachecast.studies.live.choice import choose, replayed_policy
from cachecast.studies.live.description import description
from cachecast.studies.live.key_rules import add_key_rules
from cachecast.studies.live.source_log import BundleParts, Shard, SourceLog
from cachecast_live.bundle import FILE_NAME, FORMAT, MANIFEST, Bundle
from cachecast_live.keys import Key, KeyBuilder, key_hash, study_key_splitter
from cachecast_live.policies.base import LONG_AGO

_KEY = ("query", "page", "key_fields")
_BUILDERS = {
    "sdc": plain.sdc,
    "sdc_daily": plain.sdc_daily,
    "std_sdc_c2": plain.std_sdc_c2,
    "mlsdc": learned.mlsdc,
    "hazard": learned.hazard,
    "hazard_cost": learned.hazard,
}


def write_bundle(
    run: FinishedRun, folder: Path, policy: str | None, capacity: int | None, *, measured: bool
) -> str:
    chosen = choose(run, policy, capacity)
    log = SourceLog(run, chosen, measured=measured)
    parts = _BUILDERS[chosen.policy](log)
    add_key_rules(run, parts)
    about = list(description(log, parts, measured))
    manifest = _manifest(log, measured, about) | parts.manifest
    manifest["shards"] = [state.fields for state in parts.states]
    bundle = Bundle(json.loads(_as_json(manifest)), parts.contents)
    entries = _entries(log, parts, bundle, measured)
    for number in range(len(parts.states)):
        lines = (f"{_as_json(entry)}\n" for shard, entry in entries if shard == number)
        parts.contents[f"entries{number}.jsonl"] = "".join(lines).encode()
    publish(bundle, folder)

    if lost := sum(len(state.entries) for state in parts.states) - len(entries):
        about.append(f"{lost:,} entries are left out, as the log spells their key fields in several ways.")
    return " ".join([*about, *(f"Warning: {note}" for note in manifest["warnings"])])


def publish(bundle: Bundle, folder: Path) -> None:
    files = bundle.files()
    output.prepare_bundle_folder(folder, MANIFEST, FORMAT)
    close_to_others(folder, folder)  # This must come before any query is written.
    if not (folder / MANIFEST).exists():  # A stub lets an interrupted export be repeated.
        output.write([json.dumps({"format": FORMAT}).encode()], folder / MANIFEST)
    for name, content in files.items():
        output.write([content], folder / name)
    with output.writing_to(folder):
        for file in folder.iterdir():
            if FILE_NAME.fullmatch(file.name) and file.name not in files:
                file.unlink()


def _manifest(log: SourceLog, measured: bool, about: list[str]) -> dict[str, Any]:
    run, chosen = log.run, log.chosen
    return {
        "about": " ".join(about),
        "warnings": [note for note in run.row.get("notes") or () if not note.startswith(TUNING)],
        "policy": chosen.policy,
        "capacity": chosen.capacity,
        "params": chosen.params,
        "key": log.settings.front_cache.key,
        "ttl_seconds": log.ttl_seconds,
        "hit_rate": chosen.promised_hit_rate,
        "run_id": run.id,
        "code_version": run.row["code_version"],
        "is_modelled": run.row["is_modelled"],
        "is_measured": measured,
        "searches": log.end,
        "last_search": log.times[-1],
        "timezone": run.settings["logs"]["timezone"],
        "is_nightly": chosen.policy == "sdc_daily" or "nightly" in chosen.params,
        "history_keys": log.history_keys,
    }


def _entries(log: SourceLog, parts: BundleParts, bundle: Bundle, measured: bool) -> list[tuple[int, Row]]:
    """Return each entry with its shard's number, and with its text in place of its id."""
    ids = [shard.ids[entry["key"]] for shard, _, entries in parts.states for entry in entries]
    if bundle.is_normalized:  # Several spellings share an entry, which is warmed with the commonest.
        table = searches.most_common_spellings(
            log.run, "key", pa.array(log.study_keys[log.latest[ids]]), _KEY
        )
    else:
        table = searches.rows_at(log.run, EVENTS, ["typed_query", *_KEY], log.latest[ids])
    texts = iter(table.to_pylist())
    key_builder, study_parts = KeyBuilder(bundle), study_key_splitter(bundle)
    found: dict[Key, tuple[int, Row]] = {}
    for number, (shard, _, entries) in enumerate(parts.states):
        computed = _computed_in_replay(log, shard) if measured else None
        for entry, text in zip(entries, texts, strict=False):
            key, raw_fields = key_builder.key(text["typed_query"], text["page"], text["key_fields"])
            query, page, fields = study_parts(key)
            if query != text["query"]:
                raise InputError(
                    f"spelling.dictionary has changed since run {log.run.id}. Put it back, or run again."
                )
            row = {"query": text["typed_query"], "page": page, "key_fields": fields}
            row |= {name: value for name, value in entry.items() if name != "key"}
            if bundle.is_normalized:
                row["key_query"] = query
            if raw_fields:
                row["given_fields"] = raw_fields
            if computed is not None:
                row["computed"] = computed[entry["key"]]
            if key_hash(query, page, fields) % len(parts.states) == number:
                found.setdefault(key, (number, row))
    return list(found.values())


def _computed_in_replay(log: SourceLog, shard: Shard) -> Counts:
    """Return the time at which the replay last computed each key's result before the test phase."""
    policy, trace = replayed_policy(log.chosen.policy), shard.trace
    served = serve(policy, trace, shard.capacity, log.chosen.params, Rule(log.ttl_seconds))
    missed, computed = np.flatnonzero(~served.hits), np.full(trace.key_count, LONG_AGO)
    np.maximum.at(computed, trace.keys[missed], log.times[trace.seq[missed]])
    return computed


def _as_json(value: object) -> str:
    return json.dumps(value, default=lambda number: number.item())
