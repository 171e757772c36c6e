"""What other studies may use of this one."""

from cachecast.studies.result.engine_rule import phase_seconds
from cachecast.studies.result.measuring import phase_trace, tune_and_measure
from cachecast.studies.result.policies import POLICIES as RESULT_POLICIES
from cachecast.studies.result.policies.sdc_daily import history_scores
from cachecast.studies.result.pricing import logged_miss_ms, searches_with_costs, time_source
from cachecast.studies.result.saved_hits import unpack_hits
from cachecast.studies.result.tables import CACHE, LIVE_CACHE_METRICS, RESULT_CACHE_HITS, RESULT_CACHE_METRICS
from cachecast.studies.result.top_level import ResultLevel, missed
