"""Every family's policies, by name, with the default grids."""

from cachecast.pipeline.settings import RunSettings
from cachecast.studies.learned import policies as learned
from cachecast.studies.lists import policies as lists
from cachecast.studies.prefetch import policies as prefetch
from cachecast.studies.projections import policies as projections
from cachecast.studies.result import policies as result
from cachecast.studies.topics import policies as topics

FAMILIES = [family.POLICIES for family in (result, learned, topics, lists, projections, prefetch)]
RESULT, LEARNED, TOPICS, LISTS, PROJECTIONS, STRATEGIES = (family.load(RunSettings()) for family in FAMILIES)
BUILT_IN = RESULT | LEARNED | TOPICS
