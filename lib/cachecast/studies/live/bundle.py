"""Put a policy's stock, its entries' text and the run's rules together, and write them."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from cachecast.config.engine import FrontCache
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
from cachecast.studies.live.choice import choose
from cachecast.studies.live.description import description
from cachecast.studies.live.keying import add_keying
from cachecast.studies.live.past import Past, Shard, Stock
from cachecast.studies.live.sources import replayed_policy
from cachecast_live.bundle import FILE_NAME, FORMAT, MANIFEST, Bundle
from cachecast_live.keys import Key, KeyBuilder, key_hash, study_key_splitter
from cachecast_live.policies.base import LONG_AGO

_KEY = ("query", "page", "key_fields")
_STOCKS = {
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
    shipped = choose(run, policy, capacity)
    past = Past(run, shipped, measured=measured)
    stock = _STOCKS[shipped.policy](past)
    add_keying(run, stock)
    about = list(description(past, stock, measured))
    manifest = _manifest(past, measured, about) | stock.manifest
    manifest["shards"] = [start.fields for start in stock.starts]
    bundle = Bundle(json.loads(_as_json(manifest)), stock.contents)
    entries = _entries(past, stock, bundle, measured)
    for number in range(len(stock.starts)):
        lines = (f"{_as_json(entry)}\n" for shard, entry in entries if shard == number)
        stock.contents[f"entries{number}.jsonl"] = "".join(lines).encode()
    publish(bundle, folder)

    if lost := sum(len(start.entries) for start in stock.starts) - len(entries):
        about.append(f"{lost:,} entries are left out, as the log spells their key fields in several ways.")
    return " ".join([*about, *(f"Warning: {note}" for note in manifest["warnings"])])


def publish(bundle: Bundle, folder: Path) -> None:
    files = bundle.files()
    output.make_room(folder, MANIFEST, FORMAT)
    close_to_others(folder, folder)  # Before any query is written into it.
    if not (folder / MANIFEST).exists():  # So that an export that is cut short can be repeated.
        output.write([json.dumps({"format": FORMAT}).encode()], folder / MANIFEST)
    for name, content in files.items():
        output.write([content], folder / name)
    with output.writing_to(folder):
        for file in folder.iterdir():
            if FILE_NAME.fullmatch(file.name) and file.name not in files:
                file.unlink()


def _manifest(past: Past, measured: bool, about: list[str]) -> dict[str, Any]:
    run, shipped = past.run, past.shipped
    return {
        "about": " ".join(about),
        "warnings": [note for note in run.row.get("notes") or () if not note.startswith(TUNING)],
        "policy": shipped.policy,
        "capacity": shipped.capacity,
        "params": shipped.params,
        "key": past.settings[FrontCache].key,
        "ttl_seconds": past.ttl_seconds,
        "hit_rate": shipped.promise,
        "run_id": run.id,
        "code_version": run.row["code_version"],
        "is_modelled": run.row["is_modelled"],
        "is_measured": measured,
        "searches": past.end,
        "last_search": past.times[-1],
        "timezone": run.settings["logs"]["timezone"],
        "is_nightly": shipped.policy == "sdc_daily" or "nightly" in shipped.params,
        "history_keys": past.history_keys,
    }


def _entries(past: Past, stock: Stock, bundle: Bundle, measured: bool) -> list[tuple[int, Row]]:
    """Each with its shard's number, and with its text in place of its id."""
    ids = [shard.ids[entry["key"]] for shard, _, entries in stock.starts for entry in entries]
    texts = iter(_texts(past, past.latest[ids], bundle.is_normalized).to_pylist())
    keying, studied = KeyBuilder(bundle), study_key_splitter(bundle)
    found: dict[Key, tuple[int, Row]] = {}
    for number, (shard, _, entries) in enumerate(stock.starts):
        computed = _computed_in_replay(past, shard) if measured else None
        for entry, text in zip(entries, texts, strict=False):
            key, given = keying.key(text["typed_query"], text["page"], text["key_fields"])
            query, page, fields = studied(key)
            if query != text["query"]:
                raise InputError(
                    f"spelling.dictionary has changed since run {past.run.id}. Put it back, or run again."
                )
            row = {"query": text["typed_query"], "page": page, "key_fields": fields}
            row |= {name: value for name, value in entry.items() if name != "key"}
            if bundle.is_normalized:
                row["key_query"] = query
            if given:
                row["given_fields"] = given
            if computed is not None:
                row["computed"] = computed[entry["key"]]
            if key_hash(query, page, fields) % len(stock.starts) == number:
                found.setdefault(key, (number, row))
    return list(found.values())


def _texts(past: Past, positions: Counts, is_normalized: bool) -> pa.Table:
    """A row for each of these searches. Where spellings share an entry, it is warmed with the commonest."""
    if is_normalized:
        return searches.commonest_spellings(past.run, "key", pa.array(past.studied[positions]), _KEY)
    return searches.rows_at(past.run, EVENTS, ["typed_query", *_KEY], positions)


def _computed_in_replay(past: Past, shard: Shard) -> Counts:
    """When each key's result was last computed before the test phase."""
    policy, trace = replayed_policy(past.shipped.policy), shard.trace
    served = serve(policy, trace, shard.capacity, past.shipped.params, Rule(past.ttl_seconds))
    missed, computed = np.flatnonzero(~served.hits), np.full(trace.key_count, LONG_AGO)
    np.maximum.at(computed, trace.keys[missed], past.times[trace.seq[missed]])
    return computed


def _as_json(value: object) -> str:
    return json.dumps(value, default=lambda number: number.item())
