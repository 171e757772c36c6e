"""Check and tune each cache of an engine, and return the results as JSON values."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from cachecast.config.engine import Engine
from cachecast.engines.checking import check_counters, contradiction_reason, doubt_about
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

_FEW_REQUESTS = 500
"""A quiet core beside busy ones needs this many requests in the test phase for advice of its own."""
_MIN_OBSTACLE_COST = 0.002
_LONGER_TTLS = {"an hour": 3600, "a day": 86_400}


def study(
    installation: Installation,
    requests: pa.Table,
    spread: Callable[..., Iterable[Tally]] = map,
    live_sizes: Sequence[int] = (),
    withheld: str | None = None,
) -> list[Row]:
    """Return a row of results for each cache, with the result cache first. Cores with different
    configurations have rows of their own.

    `spread` is a `map`, which may use threads. `withheld` says why the log allows no advice, if it does not.
    """
    models = [model for model in installation.models(_places(requests)) if model.places]
    chains = [_chain(Replayer(model, seeds_for(len(requests)), spread)) for model in models]
    todays = [[each([each.model.today])[0] for each in chain] for chain in chains]
    sizes = np.array([max(1, own[0].counts[0, :, REQUESTS].sum()) for own in todays], float)
    shares = sizes / max(1, sizes.sum())
    memories = _divided(
        installation.settings[Engine].memory, [sum(each.peak for each in own) for own in todays], shares
    )
    found = []
    for chain, (today, *_), memory, share in zip(chains, todays, memories, shares, strict=True):
        reason, tested = withheld, int(today.counts[0, TEST, REQUESTS])
        if not reason and len(chains) > 1 and tested < _FEW_REQUESTS:
            reason = (
                f"the test phase has only {tested:,} of its requests, and needs {_FEW_REQUESTS}. "
                "Give a longer log."
            )
        caches = _advise(installation, chain, memory, reason, {size: size * share for size in live_sizes})
        found += [cache | {"label": chain[0].model.label if len(chains) > 1 else ""} for cache in caches]
    return found


def _chain(first: Replayer) -> list[Replayer]:
    behind = first.model.next_cache(first.model.today)
    return [first, replace(first, model=behind, done={})] if behind else [first]


def _divided(memory: int | None, held: Sequence[int], shares: NDArray[np.float64]) -> list[int | None]:
    """Divide engine.memory among groups of cores. What is spare goes by their requests, and a cut by their
    size."""
    if memory is None:
        return [None] * len(held)
    spare = memory - sum(held)
    return [
        int(own + spare * (share if spare >= 0 else own / sum(held)))
        for own, share in zip(held, shares, strict=True)
    ]


def _advise(
    installation: Installation,
    replays: Sequence[Replayer],
    memory: int | None,
    withheld: str | None,
    live_sizes: Mapping[int, float],
) -> list[Row]:
    replay, first = replays[0], replays[0].model
    todays = [each([each.model.today])[0] for each in replays]
    figures = {
        each.model.name: _figures(each.model, today) for each, today in zip(replays, todays, strict=True)
    }
    checks = check_counters(figures, installation.reported(first))
    doubts = [doubt_about(each.model, checks.get(each.model.name)) for each in replays]
    # With no counters of its own, the first cache is in doubt if those of the second contradict the replay.
    if not (doubts[0] or first.name in checks):
        modelled = {each.model.name for each in replays if not each.model.unmodelled}
        doubts[0] = contradiction_reason({name: checks[name] for name in modelled & checks.keys()})
    withheld = withheld or doubts[0]

    budget = memory and max(memory // len(replays), memory - sum(today.peak for today in todays[1:]))
    decision = decide(replay, budget, bool(withheld))
    found = [_outcome(installation, replay, decision, withheld, live_sizes)]
    for second, today, doubt in zip(replays[1:], todays[1:], doubts[1:], strict=True):
        if decision.advised is not decision.today:
            second = replace(
                replay, model=first.next_cache(decision.advised.setting) or second.model, done={}
            )
        spent = decision.today.peak if decision.advised is decision.today else decision.advised.full_bytes
        after = decide(second, memory and max(0, memory - spent), bool(withheld or doubt))
        found.append(_outcome(installation, second, replace(after, today=today), withheld or doubt, {}))
    for cache, doubt in zip(found, doubts, strict=True):
        cache["is_trusted"] = not (doubt or doubts[0])
        cache["by_rule"] = (
            [] if withheld or cache is not found[0] else [each._asdict() for each in first.by_rule]
        )
        if check := checks.get(cache["cache"]):
            cache["check"] = check
    return found


def study_at_sizes(
    installation: Installation,
    requests: pa.Table,
    spread: Callable[..., Iterable[Tally]],
    sizes: Sequence[int],
) -> Row:
    model = model_of(installation, requests)
    return at_sizes(Replayer(model, 1, spread), model.options(), {size: size for size in sizes})


def model_of(installation: Installation, requests: pa.Table) -> CacheModel:
    return installation.model(_places(requests))


def _places(requests: pa.Table) -> list[pa.Table]:
    places = pc.index_in(requests["place"], pc.unique(requests["place"]).sort())  # Numbers sort faster.
    ordered = take(requests, sort_order(with_columns(requests, place=places), ["place", "seconds", "order"]))
    counts = np.bincount(places.to_numpy())
    return [*map(ordered.slice, np.cumsum(counts) - counts, counts)]


def _outcome(
    installation: Installation,
    replay: Replayer,
    decision: Decision,
    withheld: str | None,
    live_sizes: Mapping[int, float],
) -> Row:
    model, today, advised = replay.model, decision.today, decision.advised
    others = [each for each in decision.candidates if each.setting not in (today.setting, advised.setting)]
    options = [advised.setting] if advised.setting and installation.name != "redis" else model.options()
    obstacles = [] if withheld else _obstacles(replay, advised.setting)
    return {
        "engine": installation.name,
        "cache": model.name,
        "places": len(model.places),
        "written": {name: line._asdict() for name, line in (model.written or installation.written).items()},
        "withheld": withheld,
        "risk": model.risk and model.risk.headline,
        "diagnosis": model.diagnosis,
        "product": model.product,
        "missing": model.missing and model.missing._asdict(),
        "upper_bound": model.upper_bound,
        **_all_figures(model, [today, advised, *others]),
        "cores": {
            core: _all_figures(model, [each.of_places(places) for each in (today, advised, *others)])
            for core, places in _by_name(model.cores).items()
        },
        "lead": asdict(decision.lead or advised.compare(today)),
        "is_required": decision.lead is None and advised.setting != today.setting,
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


def _all_figures(model: CacheModel, replayed: Sequence[ReplayResult]) -> Row:
    today, advised, *others = (_figures(model, each) for each in replayed)
    return {"today": today, "advised": advised, "others": others}


def _by_name(cores: Sequence[str]) -> dict[str, list[int]]:
    """Return the places of each core. One that stands alone has a place on each node."""
    return {
        name: [place for place, core in enumerate(cores) if core == name] for name in dict.fromkeys(cores)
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
