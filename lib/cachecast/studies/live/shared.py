"""Find the study that replays each policy of the live cache. Other studies may import this module."""

from cachecast.config.settings import Settings
from cachecast.sim import Policy
from cachecast.studies.learned.shared import LEARNED_POLICIES
from cachecast.studies.result.shared import RESULT_POLICIES
from cachecast.studies.topics.shared import TOPIC_POLICIES

_POLICIES = {"result": RESULT_POLICIES, "topics": TOPIC_POLICIES, "learned": LEARNED_POLICIES}


def study_of(policy: str) -> str:
    return next(study for study, policies in _POLICIES.items() if policy in policies.names)


def replayed_policy(name: str) -> Policy:
    """Return the policy as its study replays it."""
    return _POLICIES[study_of(name)].load(Settings())[name]
