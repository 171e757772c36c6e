"""Study each cache of an engine on its requests, and give the figures as plain values."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from cachecast.storage.schema import Row
from cachecast.studies.engines.choosing import Decision, Replayed, Replayer, decide, seeds_for
from cachecast.studies.engines.equal_memory import at_sizes
from cachecast.studies.engines.model import CacheModel, Installation, Setting
from cachecast.studies.engines.tally import (
    BYPASSED,
    COMPUTED,
    ENTRIES,
    HELD,
    HITS,
    LOOKUPS,
    REQUESTS,
    TEST,
    VALIDATION,
    WARMED,
    Tally,
)

_WORTH_NAMING = 0.002


def study(
    installation: Installation,
    requests: pa.Table,
    spread: Callable[..., Iterable[Tally]] = map,
    live_sizes: Sequence[int] = (),
) -> list[Row]:
    """A row for each cache, the one of results first. `spread` is a `map`, which may use threads."""
    memory, first = installation.settings.engine.memory, model_of(installation, requests)
    replay = Replayer(first, seeds_for(len(requests)), spread)
    if not first.places:
        return []
    if (second := first.behind(first.today)) is None:
        return [_outcome(installation, replay, decide(replay, memory), live_sizes)]

    replay_second = replace(replay, model=second, done={})
    (second_today,) = replay_second([second.today])
    decision = decide(replay, memory and max(memory // 2, memory - second_today.peak))
    if decision.advised is not decision.today:
        replay_second = replace(replay, model=first.behind(decision.advised.setting) or second, done={})
    spent = decision.today.peak if decision.advised is decision.today else decision.advised.full_bytes
    after = decide(replay_second, memory and max(0, memory - spent))
    return [
        _outcome(installation, replay, decision, live_sizes),
        _outcome(installation, replay_second, replace(after, today=second_today)),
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
    ordered = requests.sort_by([(name, "ascending") for name in ("place", "seconds", "order")])
    places = ordered["place"].combine_chunks().dictionary_encode().indices.to_numpy()
    _, starts, counts = np.unique(places, return_index=True, return_counts=True)
    return installation.model([ordered.slice(*piece) for piece in zip(starts, counts, strict=True)])


def _outcome(
    installation: Installation, replay: Replayer, decision: Decision, live_sizes: Sequence[int] = ()
) -> Row:
    model, today, advised = replay.model, decision.today, decision.advised
    others = (each for each in decision.candidates if each.setting not in (today.setting, advised.setting))
    options = [advised.setting] if advised.setting and installation.name != "redis" else model.options()
    return {
        "engine": installation.name,
        "cache": model.name,
        "places": len(model.places),
        "written": {name: written._asdict() for name, written in installation.written.items()},
        "today": _figures(today),
        "advised": _figures(advised),
        "others": list(map(_figures, others)),
        "curve": [each.setting for each in decision.candidates if _differ_in_size(model, each, advised)],
        "obstacles": sorted(
            _obstacles(replay, advised.setting), key=lambda each: (not each["stays"], -each["cost"])
        ),
        "equal_memory": at_sizes(replay, options, live_sizes),
        "budget": decision.budget,
        "wants_more": decision.wants_more,
        "notes": list(model.notes),
    }


def _differ_in_size(model: CacheModel, one: Replayed, other: Replayed) -> bool:
    """And in nothing else."""
    return not other.setting or model.sized(one.setting, 1) == model.sized(other.setting, 1)


def _figures(replayed: Replayed) -> Row:
    (counts, memory), hits = replayed.typical, replayed.counts[:, :, HITS]
    named = {"requests": REQUESTS, "lookups": LOOKUPS, "hits": HITS, "bypassed": BYPASSED}
    named |= {"backend_queries": COMPUTED, "warming_queries": WARMED}
    return {
        "settings": replayed.setting,
        **{name: int(counts[TEST, column]) for name, column in named.items()},
        **_range(hits[:, TEST]),
        "validation_hit_rate": float(counts[VALIDATION, HITS] / max(1, counts[VALIDATION, REQUESTS])),
        "whole_log": {
            "lookups": int(counts[:, LOOKUPS].sum()),
            "hits": int(counts[:, HITS].sum()),
            **_range(hits.sum(axis=1)),
        },
        "memory_bytes": int(memory[HELD]),
        "full_bytes": replayed.full_bytes,
        "entries": int(memory[ENTRIES]),
    }


def _range(hits: np.ndarray) -> Row:
    return {"hits_low": int(hits.min()), "hits_high": int(hits.max())}


def _obstacles(replay: Replayer, advised: Setting) -> Iterator[Row]:
    def waited_for(model: CacheModel, setting: Setting) -> float:
        """The share of the requests that are computed while a user waits."""
        own = replay if model is replay.model else replace(replay, model=model, done={})
        counts = own([setting], replay.seeds // 8)[0].counts[:, TEST]
        return float(
            np.median((counts[:, COMPUTED] - counts[:, WARMED]) / np.maximum(1, counts[:, REQUESTS]))
        )

    for cause, remedy, hindered, relieved in replay.model.obstacles(advised):
        if (cost := waited_for(*hindered) - waited_for(*relieved)) >= _WORTH_NAMING:
            yield {"cause": cause, "remedy": remedy, "cost": cost, "stays": hindered[1] == advised}
