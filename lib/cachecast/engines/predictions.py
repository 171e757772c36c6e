"""Replay the user's engine as it is set today and as it could be, and write `engine_caches`."""

import json
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import pyarrow as pa

from cachecast import machine
from cachecast.advice.withholding import why_no_advice
from cachecast.config.engine import Engine, FrontCache
from cachecast.config.result_cache import Baseline
from cachecast.config.settings import Settings
from cachecast.context import Context, Summary
from cachecast.engines import requests
from cachecast.engines.config_files import shown_name
from cachecast.engines.elasticsearch.installation import OpenSearch
from cachecast.engines.equal_memory import live_sizes
from cachecast.engines.installations import config_files, installation_of
from cachecast.engines.model import Installation
from cachecast.engines.outcome import study, study_at_sizes
from cachecast.engines.paste import cache_name
from cachecast.engines.redis.installation import Redis
from cachecast.engines.tables import ENGINE_CACHES, ENGINE_CORES
from cachecast.engines.totals import common, totals
from cachecast.ingest.readers.engines import ENGINE_FORMATS
from cachecast.storage.schema import Row

_MOST_THREADS = 8
_REPLAYED = ("lookups", "hits", "hits_low", "hits_high", "backend_queries", "warming_queries")


def run(context: Context) -> Summary:
    baseline = context.settings[Baseline].model_copy(update={"capacity": context.todays_capacity})
    settings = context.settings.model_copy(update={"baseline": baseline})
    installation = installation_of(settings, config_files(settings), _formats(context))
    doubt = why_no_advice(context)
    caches, searches = _studied(context, installation, doubt)
    summed = totals(caches)
    withheld = (summed[0]["withheld"] or None) if caches else doubt
    front: list[Row] = []
    if (
        not withheld
        and isinstance(installation, OpenSearch)
        and any(2 * each["today"]["bypassed"] > each["today"]["requests"] for each in caches)
    ):
        front, _ = _studied(context, Redis.added(settings), None)
    rivals = [] if _is_added(installation) else summed
    equal_memory = {} if withheld else _equal_memory(context, settings, rivals)
    if installation.statistics.counts and not any("check" in cache for cache in caches):
        context.notes.append(_unchecked(installation, summed))

    rows = [row for cache in summed for row in _rows(cache)] + _summed_by_rule(caches)
    rows += [_row(cache, cache["advised"]) for cache in front if cache["advised"]["settings"]]
    context.save(ENGINE_CACHES, [row | {"searches": searches} for row in rows])
    if by_core := [row | {"searches": searches} for cache in caches for row in _rows_by_core(cache)]:
        context.save(ENGINE_CORES, by_core)
    for cache in caches:
        cache["cores"] = list(cache["cores"])
        for line in cache["written"].values():
            line["file"] = shown_name(line["file"], settings[Engine].config or "")
    context.notes.extend(
        [*installation.notes, *(note for cache in (*caches, *front) for note in cache["notes"])]
    )
    return {
        "run_id": context.run_id,
        "engine": installation.name,
        "is_known": not _is_added(installation),
        "withheld": withheld,
        "assumptions": list(dict.fromkeys(context.notes)),
        "searches": searches,
        "caches": caches,
        "front": front,
        "equal_memory": equal_memory,
    }


def _formats(context: Context) -> list[str]:
    """An engine's own log tells which engine it is, even if a proxy's beside it is longer."""
    counts = +requests.rows_by_format(requests.counted_files(context))
    return sorted(counts, key=lambda name: (name not in ENGINE_FORMATS, -counts[name]))


def _is_added(installation: Installation) -> bool:
    return isinstance(installation, Redis) and installation.is_added


def _studied(context: Context, installation: Installation, doubt: str | None) -> tuple[list[Row], int]:
    sizes = [] if _is_added(installation) else live_sizes(context)
    return _in_task(context, installation, partial(study, live_sizes=sizes, withheld=doubt))


def _equal_memory(context: Context, settings: Settings, caches: list[Row]) -> dict[str, Row]:
    """The engine's cache of results, and Redis, with the memory of each live cache."""
    if not (sizes := live_sizes(context)):
        return {}
    found = {_rivals_name(cache): cache["equal_memory"] for cache in caches[:1] if cache["equal_memory"]}
    if "Redis" not in found:
        redis, work = Redis.added(settings), partial(study_at_sizes, sizes=sizes)
        inputs = ("redis", settings[Engine].front_ttl, settings[FrontCache].key)
        found["Redis"], _ = context.memoize(partial(_in_task, context, redis, work), *inputs)
    return found


def _rivals_name(cache: Row) -> str:
    return "Redis" if cache["engine"] == "redis" else cache_name(cache)


def _in_task(context: Context, installation: Installation, work: Callable[..., Any]) -> tuple[Any, int]:
    """Each choice waits for the replays before it, so one task makes them all, on several threads."""
    rows, stretch = requests.requests_of(context, installation)
    runtime, threads = context.runtime, min(_MOST_THREADS, context.runtime.cores)

    def task(requests: pa.Table) -> pa.Table:
        with ThreadPoolExecutor(min(threads, machine.cores())) as pool:
            return pa.table({"json": [json.dumps(work(installation, requests, pool.map))]})

    found = runtime.to_arrow(runtime.apply_by_key(rows, "0", 1, task, "json string"))["json"].to_pylist()
    return json.loads(found[0]) if found else [], stretch.end - stretch.test


def _unchecked(installation: Installation, caches: Sequence[Row]) -> str:
    """Say why statistics that were given check nothing."""
    if any(each.lookups for each in installation.statistics.reported().values()):
        return "engine.counters has no lookup of these cores' caches, so the prediction was not checked."
    if caches and caches[0]["today"]["whole_log"]["lookups"]:
        return (
            "All of engine.counters are zero, though the log's searches look in the cache, so the "
            "prediction was not checked. Save the statistics of a node that has answered searches since it "
            "started."
        )
    return "All of engine.counters are zero, and the replay agrees: no search of the log looks in the cache."


def _rows(cache: Row) -> Iterator[Row]:
    """The fix of a risk is recommended even where the rest of the advice is withheld."""
    advises = not cache["withheld"] or bool(cache["risk"])
    is_kept = cache["advised"]["settings"] == cache["today"]["settings"]
    yield _row(cache, cache["today"]) | {"is_current": True, "is_recommended": advises and is_kept}
    if not is_kept:
        yield _row(cache, cache["advised"]) | {"is_recommended": advises}
    yield from (_row(cache, other) for other in cache["others"])


def _rows_by_core(cache: Row) -> Iterator[Row]:
    for core, figures in cache["cores"].items():
        yield from (row | {"core": core} for row in (*_rows(cache | figures), *_summed_by_rule([cache])))


def _summed_by_rule(caches: Sequence[Row]) -> list[Row]:
    """Return the rows of the cache that is sized by a rule. They have settings, and no counts."""
    ruled = {cache["label"]: each for cache in caches for each in cache["by_rule"]}
    if not ruled:
        return []
    today, advised = (
        {
            "settings": common({label: each[when] for label, each in ruled.items()}),
            "requests": None,
            "knows_bytes": False,
        }
        for when in ("today", "advised")
    )
    cache = {"engine": caches[0]["engine"], "cache": next(iter(ruled.values()))["cache"], "is_trusted": False}
    return list(_rows(cache | {"withheld": None, "today": today, "advised": advised, "others": []}))


def _row(cache: Row, figures: Row) -> Row:
    row = {name: value for name, value in (cache | figures).items() if name in ENGINE_CACHES.types}
    if not figures["knows_bytes"]:
        row |= {"memory_bytes": None, "full_bytes": None}
    if not cache["is_trusted"]:
        row |= dict.fromkeys(_REPLAYED)
    return row | {"settings": json.dumps(figures["settings"]), "is_current": False, "is_recommended": False}
