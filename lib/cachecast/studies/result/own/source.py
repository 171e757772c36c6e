"""The policies in the text of a Python file.

They carry that text with them, so an executor needs no copy of the file.
"""

import hashlib
import json
import re
import sys
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from threading import RLock
from types import ModuleType
from typing import Any, get_args

from cachecast.errors import InputError
from cachecast.sim import Hits, Policy, Trace
from cachecast.sim.policy import Kind
from cachecast.studies.result.own.checks import blaming, checked_replay

_ONE_AT_A_TIME = RLock()
"""Nothing asks a user's policy to be safe for threads."""


def policies_in(source: bytes, path: str) -> list[Policy]:
    return [
        replace(policy, replay=partial(_replay, source, path, number), is_own=True)
        for number, policy in enumerate(_load(source, path))
    ]


def _replay(source: bytes, path: str, number: int, trace: Trace, capacity: int, /, **params: Any) -> Hits:
    policy = _load(source, path)[number]
    with _ONE_AT_A_TIME, blaming(f"Policy {policy.name}", path):
        return checked_replay(policy, trace, capacity, **params)


@cache
def _load(source: bytes, path: str) -> Sequence[Policy]:
    module = ModuleType(f"cachecast_policies_{hashlib.sha256(source).hexdigest()[:16]}")
    module.__file__ = path
    sys.modules[module.__name__] = module  # Dataclasses and Numba look it up.
    with blaming("result_cache.policy_file", path):
        exec(compile(source, path, "exec"), module.__dict__)
    policies = getattr(module, "POLICIES", None)
    if not (isinstance(policies, list | tuple) and policies and all(isinstance(p, Policy) for p in policies)):
        raise InputError(
            f"{path} (result_cache.policy_file) lists no policies. "
            'End it with POLICIES = [cachecast.Policy("mine", "dynamic", replay)].'
        )
    for policy in policies:
        if fault := _fault(policy):
            raise InputError(f"Policy {policy.name} in {path} {fault}.")
    return policies


def _fault(policy: Policy) -> str | None:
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
    """Parameters are saved as JSON, and read back to replay a policy again."""
    if not (isinstance(grid, list | tuple) and grid and all(isinstance(point, Mapping) for point in grid)):
        return False
    try:
        return all(json.loads(json.dumps(dict(point), allow_nan=False)) == point for point in grid)
    except (TypeError, ValueError):
        return False
