"""SDC with a learned part, or two (Kucukyilmaz, Cambazoglu, Aykanat and Baeza-Yates, 2017, section 4.3.3).

The paper trains MLSDC's dynamic models again for each capacity. Here one pair of models serves all.
"""

from cachecast.sim.policy import Policy, cross, grid
from cachecast.sim.static import STATIC_SHARES, by_recency, static_dynamic_hits
from cachecast.sim.trace import Hits, Trace
from cachecast.studies.learned.policies.mldc import dynamic_grid, dynamic_part
from cachecast.studies.learned.policies.mlsc import by_prediction, static_grid
from cachecast.studies.learned.policies.scores import SCORES


def sml_lru(trace: Trace, capacity: int, static_share: float, estimate: str, singleton_weight: float) -> Hits:
    ranking = trace.derive(by_prediction, estimate, singleton_weight)
    return static_dynamic_hits(trace, ranking, capacity, static_share)


SML_LRU = Policy(
    "sml_lru",
    "learned",
    sml_lru,
    needs=SCORES,
    grid_from=lambda settings: cross(STATIC_SHARES, static_grid(settings)),
    ranking=by_prediction,
    description="pins the queries that a model expects back soonest, and runs LRU in the rest",
)


def off_lru_mldc(
    trace: Trace, capacity: int, static_share: float, segment_size: float, singleton_weight: float
) -> Hits:
    dynamic = dynamic_part(capacity, segment_size, singleton_weight)
    return static_dynamic_hits(trace, trace.derive(by_recency), capacity, static_share, dynamic)


OFF_LRU_MLDC = Policy(
    "off_lru_mldc",
    "learned",
    off_lru_mldc,
    needs=SCORES,
    grid_from=lambda settings: cross(STATIC_SHARES, dynamic_grid(settings)),
    ranking=by_recency,
    predicts=True,
    description="pins the latest queries of the past, and lets a model evict from the rest",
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


MLSDC = Policy(
    "mlsdc",
    "learned",
    mlsdc,
    needs=SCORES,
    grid_from=lambda settings: cross(
        STATIC_SHARES, grid(segment_size=settings.learned.segment_sizes), static_grid(settings)
    ),
    ranking=by_prediction,
    predicts=True,
    description="lets a model choose what to pin and what to evict",
)
