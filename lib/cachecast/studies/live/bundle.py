"""Put a policy's stock, its entries' text and the run's rules together, and write them."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from cachecast.config.group import in_seconds
from cachecast.config.settings import Settings
from cachecast.errors import InputError
from cachecast.export import output, searches
from cachecast.export.finished_run import FinishedRun
from cachecast.sim import Counts
from cachecast.sim.freshness.rule import Rule
from cachecast.sim.freshness.serving import serve
from cachecast.storage.schema import Row
from cachecast.studies.live import learned, plain
from cachecast.studies.live.choice import choose
from cachecast.studies.live.keying import add_keying
from cachecast.studies.live.past import Past, Shard, Stock
from cachecast.studies.registry import result_policies
from cachecast_live.bundle import FILE_NAME, FORMAT, MANIFEST, Bundle
from cachecast_live.keys import Keying, key_hash, parts_of
from cachecast_live.policies.shape import LONG_AGO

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
    manifest = (
        _manifest(past, measured) | stock.manifest | {"shards": [start.fields for start in stock.starts]}
    )
    bundle = Bundle(json.loads(_as_json(manifest)), stock.contents)
    entries = _entries(past, stock, Keying(bundle), measured)
    for number in range(len(stock.starts)):
        lines = (f"{_as_json(entry)}\n" for shard, entry in entries if shard == number)
        stock.contents[f"entries{number}.jsonl"] = "".join(lines).encode()
    publish(bundle, folder)

    source = "at the start of the test phase" if measured else "at the end of the log"
    said = [
        f"{shipped.policy} with {shipped.capacity:,} entries, as it stands {source}.",
        *shipped.sentences(),
    ]
    if lost := sum(len(start.entries) for start in stock.starts) - len(entries):
        said.append(
            f"{lost:,} entries are left out, as the log's files give their key fields in different orders."
        )
    if every := run.settings["engine"]["flush_every"]:
        said.append(f"The replay emptied it every {every}: call invalidate() at each commit.")
        if warmed := run.settings["engine"]["autowarm"]:
            said.append(f"It then warmed {warmed} of the entries. warm() computes all, so hits will differ.")
    elif not run.settings["engine"]["ttl"]:
        said.append("Its results never expire: call invalidate() at each commit, or load it with a ttl.")
    return " ".join(said)


def publish(bundle: Bundle, folder: Path) -> None:
    files = bundle.files()
    output.make_room(folder, MANIFEST, FORMAT)
    if not (folder / MANIFEST).exists():  # So that an export that is cut short can be repeated.
        output.write([json.dumps({"format": FORMAT}).encode()], folder / MANIFEST)
    for name, content in files.items():
        output.write([content], folder / name)
    with output.writing_to(folder):
        for file in folder.iterdir():
            if FILE_NAME.fullmatch(file.name) and file.name not in files:
                file.unlink()


def _manifest(past: Past, measured: bool) -> dict[str, Any]:
    run, shipped = past.run, past.shipped
    return {
        "policy": shipped.policy,
        "capacity": shipped.capacity,
        "params": shipped.params,
        "run_id": run.id,
        "code_version": run.row["code_version"],
        "is_modelled": run.row["is_modelled"],
        "is_measured": measured,
        "searches": past.end,
        "last_search": past.times[-1],
        "timezone": run.settings["logs"]["timezone"],
        "is_nightly": shipped.policy == "sdc_daily" or "nightly" in shipped.params,
        "ttl_seconds": _rule(run).ttl,
        "history_keys": past.history_keys,
    }


def _rule(run: FinishedRun) -> Rule:
    ttl, flush_every = (run.settings["engine"][name] for name in ("ttl", "flush_every"))
    return Rule(ttl and in_seconds(ttl), flush_every and in_seconds(flush_every))


def _entries(past: Past, stock: Stock, keying: Keying, measured: bool) -> list[tuple[int, Row]]:
    """Each with its shard's number, and with its text in place of its id."""
    hashes = past.hashes[[shard.ids[entry["key"]] for shard, _, entries in stock.starts for entry in entries]]
    texts = iter(searches.commonest_spellings(past.run, "key", pa.array(hashes), _KEY).to_pylist())
    found = []
    for number, (shard, _, entries) in enumerate(stock.starts):
        computed = _computed_in_replay(past, shard) if measured else None
        for entry, text in zip(entries, texts, strict=False):
            query, page, fields = parts_of(keying.key(text["typed_query"], text["page"], text["key_fields"]))
            if query != text["query"]:
                raise InputError(
                    f"spelling.dictionary has changed since run {past.run.id}. Put it back, or run again."
                )
            row = {
                "query": text["typed_query"],
                "normalized_query": query,
                "page": page,
                "key_fields": fields,
            }
            row |= {name: value for name, value in entry.items() if name != "key"}
            if computed is not None:
                row["computed"] = computed[entry["key"]]
            if key_hash(query, page, fields) == text["key"]:
                found.append((number, row))
    return found


def _computed_in_replay(past: Past, shard: Shard) -> Counts:
    """When each key's result was last computed before the test phase. If none expires, all count as new."""
    rule, trace, now = _rule(past.run), shard.trace, past.all_times[past.end]
    computed = np.full(trace.key_count, now)
    if rule.ttl or rule.flush_every:
        policy = result_policies(Settings())[past.shipped.policy]
        missed = np.flatnonzero(~serve(policy, trace, shard.capacity, past.shipped.params, rule).hits)
        computed[:] = LONG_AGO
        np.maximum.at(computed, trace.keys[missed], past.times[trace.seq[missed]])
    if rule.flush_every:
        computed[computed < now - now % round(rule.flush_every * 1e6)] = LONG_AGO
    return computed


def _as_json(value: object) -> str:
    return json.dumps(value, default=lambda number: number.item())
