"""Landlord (Long and Suel, 2005). With no parameters it is the basic algorithm, which admits everything."""

from collections.abc import Sequence

from cachecast.config.settings import Settings
from cachecast.sim import Params, cross, declare, grid
from cachecast.sim.policy import renewal_grid
from cachecast.studies.projections.policies.admission import admitted
from cachecast.studies.projections.policies.store import ProjectionReads, ProjectionStore
from cachecast.studies.projections.policies.trace import ProjectionTrace
from cachecast.studies.projections.settings import ProjectionCache


def _renewals(settings: Settings) -> list[Params]:
    return renewal_grid(settings[ProjectionCache].renewals)


def _windows(settings: Settings, *axes: Sequence[Params]) -> list[Params]:
    return cross(grid(window=settings[ProjectionCache].window_shares), *axes, _renewals(settings))


def admission_grid(settings: Settings, *axes: Sequence[Params]) -> list[Params]:
    rules = [{"base": base, "weight": weight} for base, weight in settings[ProjectionCache].admissions]
    return _windows(settings, *axes, rules)


@declare("landlord", "writes every projection, and evicts the shortest lease", "dynamic")
@declare("landlord_alpha", "is landlord, but a hit keeps part of the lease", "dynamic", grid_from=_renewals)
@declare(
    "landlord_second_encounter",
    "writes a projection when its pair returns",
    "dynamic",
    {"base": 1},
    grid_from=_windows,
)
@declare(
    "landlord_admission", "writes a projection once that seems to pay", "dynamic", grid_from=admission_grid
)
def replay(
    trace: ProjectionTrace,
    capacity: int,
    alpha: float = 0,
    later_alpha: float = 0,
    window: int = 1,
    base: float = 0,
    weight: float = 0,
) -> ProjectionReads:
    store = ProjectionStore(trace, capacity, alpha, later_alpha)
    store.serve((0, len(trace.seq)), admitted(trace, window, base, weight))
    return store.outcome
