"""What other studies may use of this one."""

from cachecast.studies.learned.tables import LEARNED_SCORES
