"""What other studies may use of this one."""

from cachecast.studies.live.sources import study_of
