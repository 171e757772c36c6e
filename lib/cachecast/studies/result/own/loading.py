"""The result study's policies: the package's, and those of `result_cache.policy_file`."""

from collections.abc import Collection
from pathlib import Path

from cachecast.config.result_cache import ResultCache
from cachecast.config.settings import Settings
from cachecast.errors import InputError
from cachecast.sim import Policy
from cachecast.sim.backend_time import COST
from cachecast.storage import files
from cachecast.storage.migrate import LATER_POLICY_NAMES
from cachecast.studies.result.own.source import policies_in
from cachecast.studies.result.policies import POLICIES

_LOGGED = ("query", "typed_query", "user", "page", "key_fields", "clicks", "result_count", "latency_ms")
_COLUMNS = (*_LOGGED, COST)
"""Those that a user's policy may read."""


def with_own_policies(settings: Settings) -> dict[str, Policy]:
    return POLICIES.load(settings) | {policy.name: policy for policy in own_policies(settings)}


def own_policies(settings: Settings, taken: Collection[str] = ()) -> list[Policy]:
    """`taken` holds the names of the built-in policies, which `plan` knows and checks before a run."""
    if (given := settings[ResultCache].policy_file) is None:
        return []
    path = files.plain_path(given)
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
    taken = set(taken) - LATER_POLICY_NAMES
    for policy in policies:
        if policy.name in taken:
            raise InputError(f"{path} has a policy named {policy.name}, and that name is taken. Rename it.")
        taken.add(policy.name)
        if unknown := [column for column in policy.needs if column not in _COLUMNS]:
            raise InputError(
                f"Policy {policy.name} in {path} needs {unknown[0]}. Choose from {', '.join(_COLUMNS)}."
            )
    return policies
