"""What other studies may use of this one."""

from cachecast.studies.prefetch.tables import PREFETCH_TRACE
