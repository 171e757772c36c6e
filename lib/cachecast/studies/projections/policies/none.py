"""The baseline, which has no projection cache."""

from cachecast.sim import declare
from cachecast.studies.projections.policies.store import ProjectionReads, full_lists
from cachecast.studies.projections.policies.trace import ProjectionTrace


@declare("none", "reads every list whole", "static")
def replay(trace: ProjectionTrace, capacity: int) -> ProjectionReads:
    return full_lists(trace)
