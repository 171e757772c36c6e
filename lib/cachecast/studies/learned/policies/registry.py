"""The learned result policies, with the candidates that the settings give them to tune."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product

from cachecast.sim.policy import Params, Policy
from cachecast.sim.static import STATIC_SHARES
from cachecast.studies.learned.policies import hazard, hybrids, mldc, mlsc
from cachecast.studies.learned.settings import Learned


def policies(settings: Learned) -> tuple[Policy, ...]:
    segments = [{"segment_size": size} for size in settings.segment_sizes]
    weights = [{"singleton_weight": weight} for weight in settings.singleton_weights]
    thresholds = [{"singleton_threshold": threshold} for threshold in settings.singleton_thresholds]
    estimate = [{"estimate": settings.static_estimate}]
    return (
        _tuning(mlsc.POLICY, estimate, weights),
        _tuning(mldc.POLICY, segments, weights),
        _tuning(mldc.ADMISSION_POLICY, segments, thresholds),
        _tuning(hybrids.SML_LRU, STATIC_SHARES, estimate, weights),
        _tuning(hybrids.OFF_LRU_MLDC, STATIC_SHARES, segments, weights),
        _tuning(hybrids.MLSDC, STATIC_SHARES, segments, estimate, weights),
        _tuning(hazard.POLICY, [{}, *(hazard.GUARD if settings.hazard_guard else ())]),
    )


def _tuning(policy: Policy, *axes: Sequence[Params]) -> Policy:
    grid = [{name: value for part in point for name, value in part.items()} for point in product(*axes)]
    return replace(policy, grid=tuple(grid))


POLICIES = policies(Learned())
