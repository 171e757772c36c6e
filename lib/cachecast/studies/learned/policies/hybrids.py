"""SDC with a learned part, or two (Kucukyilmaz, Cambazoglu, Aykanat and Baeza-Yates, 2017, section 4.3.3).

The paper trains MLSDC's dynamic models again for each capacity. Here one pair of models serves all.
"""

from cachecast.sim import STATIC_SHARES, Hits, Trace, by_recency, cross, declare, grid, static_dynamic_hits
from cachecast.studies.learned.policies.mldc import dynamic_grid, dynamic_part
from cachecast.studies.learned.policies.mlsc import by_prediction, static_grid
from cachecast.studies.learned.policies.scores import SCORES


@declare(
    "sml_lru",
    "pins the queries that a model expects back soonest, and runs LRU in the rest",
    "learned",
    needs=SCORES,
    grid_from=lambda settings: cross(STATIC_SHARES, static_grid(settings)),
    ranking=by_prediction,
)
def sml_lru(trace: Trace, capacity: int, static_share: float, estimate: str, singleton_weight: float) -> Hits:
    ranking = trace.derive(by_prediction, estimate, singleton_weight)
    return static_dynamic_hits(trace, ranking, capacity, static_share)


@declare(
    "off_lru_mldc",
    "pins the latest queries of the past, and lets a model evict from the rest",
    "learned",
    needs=SCORES,
    grid_from=lambda settings: cross(STATIC_SHARES, dynamic_grid(settings)),
    ranking=by_recency,
    predicts=True,
)
def off_lru_mldc(
    trace: Trace, capacity: int, static_share: float, segment_size: float, singleton_weight: float
) -> Hits:
    dynamic = dynamic_part(capacity, segment_size, singleton_weight)
    return static_dynamic_hits(trace, trace.derive(by_recency), capacity, static_share, dynamic)


@declare(
    "mlsdc",
    "lets a model choose what to pin and what to evict",
    "learned",
    needs=SCORES,
    grid_from=lambda settings: cross(
        STATIC_SHARES, grid(segment_size=settings.learned.segment_sizes), static_grid(settings)
    ),
    ranking=by_prediction,
    predicts=True,
)
def mlsdc(
    trace: Trace,
    capacity: int,
    static_share: float,
    segment_size: float,
    estimate: str,
    singleton_weight: float,
) -> Hits:
    ranking = trace.derive(by_prediction, estimate, singleton_weight)
    dynamic = dynamic_part(capacity, segment_size, singleton_weight)
    return static_dynamic_hits(trace, ranking, capacity, static_share, dynamic)
