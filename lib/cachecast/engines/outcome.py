"""Check and tune each cache of an engine, and return the results as JSON values."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import asdict, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cachecast.config.engine import Engine
from cachecast.engines.checking import check_counters, contradiction_reason, unverified_reason
from cachecast.engines.choosing import Decision, Replayer, ReplayResult, decide, seeds_for
from cachecast.engines.equal_memory import at_sizes
from cachecast.engines.model import CacheModel, Installation, Setting
from cachecast.engines.tally import (
    BYPASSED,
    COMPUTED,
    ENTRIES,
    HELD,
    HITS,
    LOOKUPS,
    REQUESTS,
    TEST,
    UNLIMITED,
    VALIDATION,
    WARMED,
    Tally,
)
from cachecast.execution.arrow import sort_order, take, with_columns
from cachecast.storage.schema import Row

_MIN_OBSTACLE_COST = 0.002
_LONGER_TTLS = {"an hour": 3600, "a day": 86_400}


def study(
    installation: Installation,
    requests: pa.Table,
    spread: Callable[..., Iterable[Tally]] = map,
    live_sizes: Sequence[int] = (),
    withheld: str | None = None,
) -> list[Row]:
    """Return a row of results for each cache, with the result cache first.

    `spread` is a `map`, which may use threads. `withheld` says why the log allows no advice, if it does not.
    """
    memory, first = installation.settings[Engine].memory, model_of(installation, requests)
    if not first.places:
        return []
    replay = Replayer(first, seeds_for(len(requests)), spread)
    replays = [replay]
    if behind := first.next_cache(first.today):
        replays.append(replace(replay, model=behind, done={}))
    todays = [each([each.model.today])[0] for each in replays]
    figures = {
        each.model.name: _figures(each.model, today) for each, today in zip(replays, todays, strict=True)
    }
    checks = check_counters(figures, installation.reported(first))
    withheld = withheld or contradiction_reason(checks) or unverified_reason(first, checks.get(first.name))

    budget = memory and max(memory // len(replays), memory - sum(today.peak for today in todays[1:]))
    decision = decide(replay, budget, bool(withheld))
    found = [_outcome(installation, replay, decision, withheld, live_sizes)]
    for second, today in zip(replays[1:], todays[1:], strict=True):
        if decision.advised is not decision.today:
            second = replace(
                replay, model=first.next_cache(decision.advised.setting) or second.model, done={}
            )
        spent = decision.today.peak if decision.advised is decision.today else decision.advised.full_bytes
        reason = withheld or unverified_reason(second.model, checks.get(second.model.name))
        after = decide(second, memory and max(0, memory - spent), bool(reason))
        found.append(_outcome(installation, second, replace(after, today=today), reason))
    return [
        cache | ({"check": checks[cache["cache"]]} if cache["cache"] in checks else {}) for cache in found
    ]


def study_at_sizes(
    installation: Installation,
    requests: pa.Table,
    spread: Callable[..., Iterable[Tally]],
    sizes: Sequence[int],
) -> Row:
    model = model_of(installation, requests)
    return at_sizes(Replayer(model, 1, spread), model.options(), sizes)


def model_of(installation: Installation, requests: pa.Table) -> CacheModel:
    places = pc.index_in(requests["place"], pc.unique(requests["place"]).sort())  # Numbers sort faster.
    ordered = take(requests, sort_order(with_columns(requests, place=places), ["place", "seconds", "order"]))
    counts = np.bincount(places.to_numpy())
    return installation.model([*map(ordered.slice, np.cumsum(counts) - counts, counts)])


def _outcome(
    installation: Installation,
    replay: Replayer,
    decision: Decision,
    withheld: str | None,
    live_sizes: Sequence[int] = (),
) -> Row:
    model, today, advised = replay.model, decision.today, decision.advised
    others = (each for each in decision.candidates if each.setting not in (today.setting, advised.setting))
    options = [advised.setting] if advised.setting and installation.name != "redis" else model.options()
    obstacles = [] if withheld else _obstacles(replay, advised.setting)
    return {
        "engine": installation.name,
        "cache": model.name,
        "places": len(model.places),
        "written": {name: written._asdict() for name, written in installation.written.items()},
        "withheld": withheld,
        "risk": model.risk and model.risk.headline,
        "diagnosis": model.diagnosis,
        "product": model.product,
        "missing": model.missing and model.missing._asdict(),
        "upper_bound": model.upper_bound,
        "today": _figures(model, today),
        "advised": _figures(model, advised),
        "lead": asdict(decision.lead or advised.compare(today)),
        "is_required": decision.lead is None and advised.setting != today.setting,
        "others": [_figures(model, each) for each in others],
        "curve": [each.setting for each in decision.candidates if _differ_in_size(model, each, advised)],
        "obstacles": sorted(obstacles, key=lambda each: (not each["stays"], -each["cost"])),
        "longer_ttls": [] if withheld else list(_longer_ttls(replay, advised.setting or options[0])),
        "equal_memory": {} if withheld else at_sizes(replay, options, live_sizes),
        "budget": decision.budget,
        "wants_more": decision.wants_more,
        "has_room": decision.budget < 0.99 * model.max_bytes * len(model.places),
        "warnings": list(model.warnings),
        "notes": list(model.notes),
    }


def _longer_ttls(replay: Replayer, setting: Setting) -> Iterator[Row]:
    """Yield what a cache with no memory limit would answer and hold under each longer TTL."""
    for name, seconds in _LONGER_TTLS.items():
        if longer := replay.model.with_ttl(setting, seconds):
            (found,) = replay([replay.model.resized(longer, UNLIMITED)], 1)
            yield {"ttl": name, **_figures(replay.model, found), "full_bytes": found.peak}


def _differ_in_size(model: CacheModel, one: ReplayResult, other: ReplayResult) -> bool:
    """Say whether two settings differ in nothing but their size."""
    return not other.setting or model.resized(one.setting, 1) == model.resized(other.setting, 1)


def _figures(model: CacheModel, replayed: ReplayResult) -> Row:
    (counts, memory), hits = replayed.typical, replayed.counts[:, :, HITS]
    named = {"requests": REQUESTS, "lookups": LOOKUPS, "hits": HITS, "bypassed": BYPASSED}
    named |= {"backend_queries": COMPUTED, "warming_queries": WARMED}
    return {
        "settings": replayed.setting,
        **{name: int(counts[TEST, column]) for name, column in named.items()},
        **_range(hits[:, TEST]),
        "validation_hit_rate": float(counts[VALIDATION, HITS] / max(1, counts[VALIDATION, REQUESTS])),
        "whole_log": {
            "requests": int(counts[:, REQUESTS].sum()),
            "lookups": int(counts[:, LOOKUPS].sum()),
            "hits": int(counts[:, HITS].sum()),
            **_range(hits.sum(axis=1)),
        },
        "memory_bytes": int(memory[HELD]),
        "full_bytes": replayed.full_bytes,
        "knows_bytes": not replayed.setting or model.knows_bytes(replayed.setting),
        "entries": int(memory[ENTRIES]),
    }


def _range(hits: np.ndarray) -> Row:
    return {"hits_low": int(hits.min()), "hits_high": int(hits.max())}


def _obstacles(replay: Replayer, advised: Setting) -> Iterator[Row]:
    def waited_for(model: CacheModel, setting: Setting) -> float:
        """Return the share of the requests that are computed while a user waits."""
        own = replay if model is replay.model else replace(replay, model=model, done={})
        counts = own([setting], replay.seeds // 8)[0].counts[:, TEST]
        return float(
            np.median((counts[:, COMPUTED] - counts[:, WARMED]) / np.maximum(1, counts[:, REQUESTS]))
        )

    for cause, remedy, with_cause, without_cause in replay.model.obstacles(advised):
        if (cost := waited_for(*with_cause) - waited_for(*without_cause)) >= _MIN_OBSTACLE_COST:
            yield {"cause": cause, "remedy": remedy, "cost": cost, "stays": with_cause[1] == advised}
