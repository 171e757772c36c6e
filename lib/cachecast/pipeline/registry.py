"""The list of studies, from which the stage graph, the report and the exports are assembled."""

from collections.abc import Collection

from cachecast import engines
from cachecast.studies import learned, lists, live, prefetch, projections, result, topics

STUDIES = [each.STUDY for each in (result, engines, live, topics, learned, lists, projections, prefetch)]
"""The studies, in an order in which they can run."""

RESULT_STAGES = [stage for study in STUDIES for stage in study.qualified_stages if stage.policies]
"""The stages that replay result policies."""


def with_included(names: Collection[str]) -> set[str]:
    """Return the names of these studies and of the studies that they include."""
    return {*names, *(other for study in STUDIES if study.name in names for other in study.includes)}
