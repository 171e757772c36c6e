"""What other studies may use of this one."""

from cachecast.studies.learned.exports.bundle import checked_models
from cachecast.studies.learned.policies import POLICIES as LEARNED_POLICIES
from cachecast.studies.learned.policies.hazard import HIT_DENSITY
from cachecast.studies.learned.policies.mldc import replay_segments
from cachecast.studies.learned.tables import LEARNED_SCORES
