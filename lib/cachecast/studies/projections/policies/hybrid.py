"""Greedy protects up to a share of the cache, and Landlord uses all that is not filled that way
(Long and Suel, 2005).
"""

from cachecast.config.settings import Settings
from cachecast.sim import Params, declare, grid
from cachecast.studies.projections.policies.admission import admitted
from cachecast.studies.projections.policies.greedy import selections
from cachecast.studies.projections.policies.landlord import admission_grid
from cachecast.studies.projections.policies.store import ProjectionReads, ProjectionStore
from cachecast.studies.projections.policies.trace import ProjectionTrace
from cachecast.studies.projections.settings import ProjectionCache


def _grid(settings: Settings) -> list[Params]:
    cache = settings[ProjectionCache]
    return admission_grid(settings, grid(period=[cache.period_share], greedy_share=cache.greedy_shares))


@declare("hybrid", "protects greedy's choice beside landlord_admission", "static-dynamic", grid_from=_grid)
def replay(
    trace: ProjectionTrace,
    capacity: int,
    greedy_share: float,
    window: int,
    period: int,
    origin: int,
    alpha: float = 0,
    later_alpha: float = 0,
    base: float = 0,
    weight: float = 0,
) -> ProjectionReads:
    store = ProjectionStore(trace, capacity, alpha, later_alpha)
    wanted = admitted(trace, window, base, weight)
    for span, chosen in selections(trace, int(store.blocks * greedy_share), window, period, origin):
        store.protect(chosen, drops_others=False)
        store.serve(span, wanted)
    return store.outcome
