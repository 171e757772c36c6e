"""The studies, in an order in which they can run. The graph, the report and the exports are made of these."""

from typing import TYPE_CHECKING

from cachecast import engines
from cachecast.studies import learned, lists, live, prefetch, projections, result, topics
from cachecast.study import Stage

if TYPE_CHECKING:
    from cachecast.config.settings import Settings
    from cachecast.sim import Policy

STUDIES = [each.STUDY for each in (result, engines, live, topics, learned, lists, projections, prefetch)]

RESULT_STAGES = [stage for study in STUDIES for stage in study.qualified_stages if stage.policies]
"""Those that replay result policies."""


def policies_of(stage: Stage, settings: "Settings") -> dict[str, "Policy"]:
    return stage.policies.load(settings) if stage.policies else {}


def study_of(policy: str) -> str | None:
    return next(stage.study for stage in RESULT_STAGES if stage.policies and policy in stage.policies.names)


def result_policies(settings: "Settings") -> dict[str, "Policy"]:
    """Those of every study, but not the user's own."""
    return {name: policy for stage in RESULT_STAGES for name, policy in policies_of(stage, settings).items()}
