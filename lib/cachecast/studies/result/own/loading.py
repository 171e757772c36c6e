"""The result study's policies: the package's, and those of `result_cache.policy_file`."""

from pathlib import Path

from cachecast.errors import InputError
from cachecast.sim.policy import Policy
from cachecast.storage import files
from cachecast.studies.learned.policies import registry as learned_policies
from cachecast.studies.result.own.source import policies_in
from cachecast.studies.result.policies.registry import POLICIES
from cachecast.studies.result.settings import ResultCache
from cachecast.studies.topics.policies import registry as topic_registry

BUILT_IN = {
    policy.name: policy for policy in (*POLICIES, *learned_policies.POLICIES, *topic_registry.POLICIES)
}
_COLUMNS = ("query", "typed_query", "user", "page", "key_fields", "clicks", "result_count", "latency_ms")
"""Those of `events` that a user's policy may read."""


def result_policies(settings: ResultCache) -> list[Policy]:
    return [*POLICIES, *own_policies(settings)]


def own_policies(settings: ResultCache) -> list[Policy]:
    if settings.policy_file is None:
        return []
    path = files.plain_path(settings.policy_file)
    if files.is_uri(path):
        raise InputError(
            f"result_cache.policy_file is {path}, but it is read before Spark starts. Give a local file."
        )
    path = files.absolute(path)
    try:
        policies = policies_in(Path(path).read_bytes(), path)
    except OSError as error:
        raise InputError(
            f"Cannot read {path} (result_cache.policy_file): {error.strerror}. Give the path of a .py file."
        ) from None
    taken = set(BUILT_IN)
    for policy in policies:
        if policy.name in taken:
            raise InputError(f"{path} has a policy named {policy.name}, and that name is taken. Rename it.")
        taken.add(policy.name)
        if unknown := [column for column in policy.needs if column not in _COLUMNS]:
            raise InputError(
                f"Policy {policy.name} in {path} needs {unknown[0]}. Choose from {', '.join(_COLUMNS)}."
            )
    return policies
