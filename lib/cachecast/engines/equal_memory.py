"""Replay a cache with the memory that each live cache of the run would take."""

from collections.abc import Mapping, Sequence

from cachecast.config.result_cache import ResultCache, ResultSize
from cachecast.context import Context
from cachecast.engines.choosing import Replayer
from cachecast.engines.model import Setting
from cachecast.engines.tally import HITS, REQUESTS, TEST, VALIDATION
from cachecast.sim.live import Footprint, footprint_of
from cachecast.storage.schema import Row
from cachecast.studies.live.shared import STUDY_OF


def live_footprint(context: Context) -> Footprint:
    return footprint_of(context.settings[ResultSize].result_bytes, context.summary("trace"))


def live_sizes(context: Context) -> list[int]:
    """Return the bytes of each live cache of the run. They follow from the settings and the log alone."""
    settings, footprint = context.settings, live_footprint(context)
    if "result" not in settings.studies:
        return []
    names = [
        name
        for name in STUDY_OF
        if STUDY_OF[name] in settings.studies and settings[ResultCache].includes(name)
    ]
    return sorted({footprint.of(name, size) for name in names for size in context.capacities if size})


def at_sizes(replay: Replayer, options: Sequence[Setting], sizes: Mapping[int, float]) -> dict[str, Row]:
    """Return, for each size in bytes, the option that hits most on validation with these places' share of
    it."""
    model, found = replay.model, {}
    for size, share in sizes.items():
        tried = replay([model.resized_exactly(option, share / len(model.places)) for option in options], 1)
        best = max(tried, key=lambda each: each.counts[0, VALIDATION, HITS])
        validation, test = (
            float(span[HITS] / max(1, span[REQUESTS])) for span in best.counts[0, [VALIDATION, TEST]]
        )
        found[str(size)] = {
            "settings": best.setting,
            "bytes": best.full_bytes,
            "validation_hit_rate": validation,
            "hit_rate": test,
        }
    return found
