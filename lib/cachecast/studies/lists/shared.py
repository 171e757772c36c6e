"""What other studies may use of this one."""

from cachecast.studies.lists.policies import lru
from cachecast.studies.lists.replay import describe, number_terms
from cachecast.studies.lists.slices import Prepare, Slices, Totals, Worker
from cachecast.studies.lists.workload import Workload, query_lists, workload_of
