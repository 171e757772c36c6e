"""Replay an array of keys in this process. `cachecast` exports what is public here."""

import inspect
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from datetime import datetime
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from pydantic import ValidationError

from cachecast.config.engine import Engine
from cachecast.errors import InputError, nearest
from cachecast.pipeline.registry import RESULT_STAGES
from cachecast.pipeline.settings import RunSettings
from cachecast.sim import Hits, Params, Policy, Trace
from cachecast.sim.backend_time import COST
from cachecast.sim.freshness.rule import UNLIMITED, Rule
from cachecast.sim.freshness.serving import serve
from cachecast.sim.keys import dense_ids
from cachecast.studies.learned.policies.hazard import HIT_DENSITY
from cachecast.studies.result.own.checks import checked_replay
from cachecast.studies.topics.policies.grouping import NO_TOPIC, TOPIC
from cachecast.study import policies_of
from cachecast_live.learned.hit_density import STEP_AGES

_MAX_TOPICS = np.iinfo(np.int16).max


def replay_keys(
    keys: Iterable[Hashable],
    policy: str | Policy,
    capacity: int,
    *,
    history: int = 0,
    params: Params | None = None,
    seconds: ArrayLike | None = None,
    columns: Mapping[str, ArrayLike] | None = None,
    engine: Mapping[str, str | int] | None = None,
) -> Hits:
    """Replay requests through one cache of `capacity` entries, and say which were hits.

    Args:
        keys: The requests in order. Equal keys share an entry.
        policy: A policy's name, such as "lru", or a `Policy` of your own.
        history: This many requests at the start only warm the cache and choose its static set.
        params: The policy's parameters. Nothing is tuned here.
        seconds: The time of each request. By default they are a second apart.
        columns: What the policy names in `needs`, with a value for each request.
        engine: Any of the settings ttl, flush_every and autowarm, such as {"ttl": "1h"}.

    Returns:
        True or False for each request after `history`, so its mean is the hit rate.

    Raises:
        InputError: An argument is unusable, or a policy of your own gave an impossible answer.
    """
    params = dict(params or {})
    if policy == "hazard" and "fallback" in params:  # This names the policy that a run used instead.
        policy = params.pop("fallback") or policy
    chosen, rule = _policy(policy), _rule(engine or {})
    ids, key_count = _key_ids(keys)
    capacity, history = (
        _checked_count("capacity", capacity, UNLIMITED),
        _checked_count("history", history, len(ids)),
    )
    if seconds is None and rule != Rule():
        raise InputError("A TTL or a flush needs the time of each request. Pass seconds.")
    seq = np.arange(len(ids), dtype=np.int64)
    times = _times(seq if seconds is None else seconds, len(ids))
    trace: Trace = Trace(ids, key_count, history, seq, times, _columns(chosen, columns or {}, len(ids)))
    if history == len(ids):
        return np.zeros(0, np.bool_)
    if isinstance(policy, str):
        _check_built_in(chosen, trace, params)
    return serve(chosen, trace, capacity, params, rule).hits[history:]


def _policy(policy: str | Policy) -> Policy:
    if isinstance(policy, Policy):
        return replace(policy, replay=partial(checked_replay, policy))
    if not isinstance(policy, str):
        raise InputError('policy must be a name, or cachecast.Policy("mine", "dynamic", your_function).')
    if policy not in (known := policies_of(RESULT_STAGES, RunSettings())):
        raise InputError(
            f"There is no policy {policy}. Did you mean {nearest(policy, known)}? "
            f"The policies are {', '.join(known)}."
        )
    return known[policy]


def _rule(engine: Mapping[str, str | int]) -> Rule:
    if unknown := engine.keys() - {"ttl", "flush_every", "autowarm"}:
        raise InputError(f"engine has no setting {min(unknown)}. Give ttl, flush_every or autowarm.")
    try:
        return Rule.of(Engine.model_validate(engine))
    except ValidationError as error:
        raise InputError(f"engine cannot be {engine}: {error.errors()[0]['ctx']['error']}.") from None


def _key_ids(keys: Iterable[Hashable]) -> tuple[NDArray[np.int32], int]:
    if getattr(keys, "ndim", 1) != 1:
        raise InputError("keys must have one dimension. Make a tuple of each row.")
    try:
        return dense_ids(keys)
    except TypeError as error:
        raise InputError(
            f"keys must be a sequence of hashable values, such as text or tuples: {error}."
        ) from None


def _checked_count(name: str, value: int, most: int) -> int:
    if not (isinstance(value, Integral) and 0 <= value <= most):
        raise InputError(f"{name} is {value!r}. Give a whole number from 0 to {most:,}.")
    return int(value)


def _times(seconds: ArrayLike, requests: int) -> NDArray[np.float64]:
    times = np.asarray(seconds)
    if times.dtype.kind == "O" and all(isinstance(time, datetime) for time in times.flat):
        times = pd.to_datetime(times, utc=True).tz_localize(None).to_numpy()
    if times.dtype.kind == "M":
        times = (times - np.datetime64(0, "s")) / np.timedelta64(1, "s")
    if times.shape != (requests,) or times.dtype.kind not in "iuf":
        raise InputError(f"seconds must hold a number or a datetime for each of the {requests:,} keys.")
    if not (np.abs(times) < 1e11).all():
        raise InputError("seconds has a value that is missing or too large. Give seconds, not milliseconds.")
    if (times[1:] < times[:-1]).any():
        raise InputError("seconds must never decrease. Sort the requests by time.")
    return times.astype(np.float64)


def _columns(policy: Policy, given: Mapping[str, ArrayLike], requests: int) -> dict[str, NDArray[Any]]:
    if missing := [name for name in policy.needs if name not in given]:
        raise InputError(
            f"{policy.name} needs {' and '.join(missing)} for each request. Pass that in columns, or use "
            "cachecast run, which trains the models and finds the topics."
        )
    columns = {name: np.array(given[name]) for name in policy.reads if name in given}
    for name, column in columns.items():
        if column.shape[:1] != (requests,):
            raise InputError(f"The column {name} must have a value for each of the {requests:,} keys.")
    return columns


def _check_built_in(policy: Policy, trace: Trace, params: Params) -> None:
    """Check the input, as kernels check no bounds and would silently use an empty static set."""
    if trace.history_end == 0 and policy.kind != "dynamic" and policy.needs_history:
        raise InputError(
            f"{policy.name} chooses entries from earlier requests. Pass history, the number of those in keys."
        )
    try:
        inspect.signature(policy.reloading or policy.replay).bind(trace, 0, **params)
    except TypeError as error:
        example = dict(policy.grid[len(policy.grid) // 2])
        raise InputError(f"params do not suit {policy.name}: {error}. It takes such as {example}.") from None
    for name, column in trace.columns.items():
        is_numeric = column.dtype.kind in "iuf" and np.isfinite(column).all()
        if name == TOPIC:
            is_usable = column.dtype.kind == "i" and NO_TOPIC <= column.min() <= column.max() < _MAX_TOPICS
            wanted = f"a whole number from 0, or {NO_TOPIC} for no topic,"
        elif name == HIT_DENSITY:
            is_usable = is_numeric and 0 < column.shape[-1] <= len(STEP_AGES)
            wanted = "a row of the learned_scores table's levels"
        elif name == COST:
            is_usable, wanted = is_numeric and column.min() >= 0, "milliseconds from 0"
        else:
            is_usable, wanted = is_numeric, "a finite number"
        if not is_usable or column.ndim != (2 if name == HIT_DENSITY else 1):
            raise InputError(f"The column {name} must hold {wanted} for each request.")
