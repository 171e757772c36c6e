"""No projection cache: the baseline."""

from cachecast.sim.policy import Policy
from cachecast.studies.projections.policies.store import full_lists

POLICY = Policy("none", "static", lambda trace, _: full_lists(trace), description="reads every list whole")
