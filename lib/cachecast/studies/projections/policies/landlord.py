"""Landlord (Long and Suel, 2005). With no parameters it is the basic algorithm, which admits everything."""

from collections.abc import Callable
from functools import partial

from cachecast.config.settings import Settings
from cachecast.sim.policy import Params, Policy, cross, grid, renewal_grid
from cachecast.studies.projections.policies.admission import admitted
from cachecast.studies.projections.policies.driver import StoreDriver
from cachecast.studies.projections.policies.store import ProjectionReads
from cachecast.studies.projections.policies.trace import ProjectionTrace


def replay(
    trace: ProjectionTrace,
    capacity: int,
    alpha: float = 0,
    later_alpha: float = 0,
    window: int = 1,
    base: float = 0,
    weight: float = 0,
) -> ProjectionReads:
    store = StoreDriver(trace, capacity, alpha, later_alpha)
    store.serve((0, len(trace.seq)), admitted(trace, window, base, weight))
    return store.outcome


def _renewals(settings: Settings) -> list[Params]:
    return renewal_grid(settings.projection_cache.renewals)


def admission_grid(settings: Settings) -> list[Params]:
    rules = [{"base": base, "weight": weight} for base, weight in settings.projection_cache.admissions]
    return cross(rules, _renewals(settings))


def _windowed(name: str, base: int, others: Callable[[Settings], list[Params]], when: str) -> Policy:
    return Policy(
        name,
        "dynamic",
        partial(replay, base=base),
        grid_from=lambda settings: cross(
            grid(window=settings.projection_cache.window_shares), others(settings)
        ),
        description=f"is landlord_alpha, but writes a projection only {when}",
    )


POLICY = Policy("landlord", "dynamic", replay, description="writes everything, and evicts the shortest lease")
LANDLORD_ALPHA = Policy(
    "landlord_alpha", "dynamic", replay, grid_from=_renewals, description="is landlord with renewal bonuses"
)
LANDLORD_SECOND_ENCOUNTER = _windowed("landlord_second_encounter", 1, _renewals, "when its pair returns")
LANDLORD_ADMISSION = _windowed("landlord_admission", 0, admission_grid, "once it seems to repay that")
