"""Load the policies of `result_cache.policy_file`.

Each carries the file's text with it, so an executor needs no copy of the file.
"""

import hashlib
import json
import re
import sys
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from threading import RLock
from types import ModuleType
from typing import Any, get_args

from cachecast.config.result_cache import ResultCache
from cachecast.config.settings import Settings
from cachecast.errors import InputError
from cachecast.sim import Hits, Policy, Trace
from cachecast.sim.backend_time import COST
from cachecast.sim.policy import Kind
from cachecast.storage import files
from cachecast.storage.migrate import LATER_POLICY_NAMES
from cachecast.studies.result.own.checks import as_input_error, checked_replay
from cachecast.studies.result.policies import POLICIES

_LOGGED = ("query", "typed_query", "user", "page", "key_fields", "clicks", "result_count", "latency_ms")
_COLUMNS = (*_LOGGED, COST)
"""The columns that a user's policy may read."""
_REPLAY_LOCK = RLock()
"""A user's policy need not be thread-safe, so only one runs at a time."""


def with_own_policies(settings: Settings) -> dict[str, Policy]:
    return POLICIES.load(settings) | {policy.name: policy for policy in own_policies(settings)}


def own_policies(settings: Settings, taken: Collection[str] = ()) -> list[Policy]:
    """Load the user's policies. None may have a name in `taken`, where `plan` gives the built-in names."""
    if (given := settings[ResultCache].policy_file) is None:
        return []
    path = files.plain_path(given)
    if files.is_uri(path):
        raise InputError(
            f"result_cache.policy_file is {path}, but it is read before Spark starts. Give a local file."
        )
    path = files.absolute(path)
    try:
        source = Path(path).read_bytes()
    except OSError as error:
        raise InputError(
            f"Cannot read {path} (result_cache.policy_file): {error.strerror}. Give the path of a .py file."
        ) from None
    policies, taken = _load(source, path), set(taken) - LATER_POLICY_NAMES
    for policy in policies:
        if policy.name in taken:
            raise InputError(f"{path} has a policy named {policy.name}, and that name is taken. Rename it.")
        taken.add(policy.name)
        if unknown := [column for column in policy.needs if column not in _COLUMNS]:
            raise InputError(
                f"Policy {policy.name} in {path} needs {unknown[0]}. Choose from {', '.join(_COLUMNS)}."
            )
    return [
        replace(policy, replay=partial(_replay, source, path, number), is_own=True)
        for number, policy in enumerate(policies)
    ]


def _replay(source: bytes, path: str, number: int, trace: Trace, capacity: int, /, **params: Any) -> Hits:
    policy = _load(source, path)[number]
    with _REPLAY_LOCK, as_input_error(f"Policy {policy.name}", path):
        return checked_replay(policy, trace, capacity, **params)


@cache
def _load(source: bytes, path: str) -> Sequence[Policy]:
    module = ModuleType(f"cachecast_policies_{hashlib.sha256(source).hexdigest()[:16]}")
    module.__file__ = path
    sys.modules[module.__name__] = module  # Dataclasses and Numba look it up.
    with as_input_error("result_cache.policy_file", path):
        exec(compile(source, path, "exec"), module.__dict__)
    policies = getattr(module, "POLICIES", None)
    if not (isinstance(policies, list | tuple) and policies and all(isinstance(p, Policy) for p in policies)):
        raise InputError(
            f"{path} (result_cache.policy_file) lists no policies. "
            'End it with POLICIES = [cachecast.Policy("mine", "dynamic", replay)].'
        )
    for policy in policies:
        if error := _definition_error(policy):
            raise InputError(f"Policy {policy.name} in {path} {error}.")
    return policies


def _definition_error(policy: Policy) -> str | None:
    if not (isinstance(policy.name, str) and re.fullmatch(r"[a-z][a-z0-9_]{0,39}", policy.name)):
        return "needs a name of up to 40 lower-case letters, digits and underscores, with a letter first"
    if policy.kind not in get_args(Kind):
        return f"has the kind {policy.kind!r}. Give one of {', '.join(get_args(Kind))}"
    if not callable(policy.replay):
        return "needs a function, replay(trace, capacity), as its third argument"
    if not _is_grid(policy.grid):
        return 'needs a list of dicts of numbers or text as its grid, such as [{"share": 0.5}]'
    if not isinstance(policy.needs, list | tuple):
        return 'needs a list of column names as needs, such as ["latency_ms"]'
    if policy.admission != "none":
        return "cannot set admission. Make the rule part of its replay"
    return None


def _is_grid(grid: object) -> bool:
    """Say whether a grid survives JSON, in which parameters are saved and read back for later replays."""
    if not (isinstance(grid, list | tuple) and grid and all(isinstance(point, Mapping) for point in grid)):
        return False
    try:
        return all(json.loads(json.dumps(dict(point), allow_nan=False)) == point for point in grid)
    except (TypeError, ValueError):
        return False
