"""SDC with a learned part, or two (Kucukyilmaz, Cambazoglu, Aykanat and Baeza-Yates, 2017, section 4.3.3).

The paper trains MLSDC's dynamic models again for each capacity. Here one set of models serves all.
Its Off-LRU "uses the training set frequencies" (section 4.1.3), and does as well as MFU. A set of the latest
queries would hold what the dynamic part holds anyway.
"""

from cachecast.sim import STATIC_SHARES, Hits, Trace, by_frequency, cross, declare, grid, static_dynamic_hits
from cachecast.studies.learned.policies.mldc import dynamic_grid, dynamic_part
from cachecast.studies.learned.policies.mlsc import by_prediction, static_grid
from cachecast.studies.learned.policies.scores import SCORES, STATIC_SCORES
from cachecast.studies.learned.settings import Learned


@declare(
    "sml_lru",
    "pins the queries that a model expects back soonest, and runs LRU in the rest",
    "learned",
    needs=SCORES,
    grid_from=lambda settings: cross(STATIC_SHARES, static_grid(settings)),
    optional_columns=STATIC_SCORES,
    ranking=by_prediction,
)
def sml_lru(trace: Trace, capacity: int, static_share: float, estimate: str, singleton_weight: float) -> Hits:
    ranking = trace.derive(by_prediction, estimate, singleton_weight)
    return static_dynamic_hits(trace, ranking, capacity, static_share)


@declare(
    "off_lru_mldc",
    "pins the most frequent queries of the past, and lets a model evict from the rest",
    "learned",
    needs=SCORES,
    grid_from=lambda settings: cross(STATIC_SHARES, dynamic_grid(settings)),
    ranking=by_frequency,
    predicts=True,
)
def off_lru_mldc(
    trace: Trace, capacity: int, static_share: float, segment_size: float, singleton_weight: float
) -> Hits:
    dynamic = dynamic_part(capacity, segment_size, singleton_weight)
    return static_dynamic_hits(trace, trace.derive(by_frequency), capacity, static_share, dynamic)


@declare(
    "mlsdc",
    "lets a model choose what to pin and what to evict",
    "learned",
    needs=SCORES,
    grid_from=lambda settings: cross(
        STATIC_SHARES, grid(segment_size=settings[Learned].segment_sizes), static_grid(settings)
    ),
    optional_columns=STATIC_SCORES,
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
