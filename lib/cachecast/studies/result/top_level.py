"""The result cache in front of the list and projection caches.

It is replayed on its own trace, sharded by key as in the result study, so slicing by time does not
touch it. Each search then carries one bit for each capacity: whether that cache answered it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from importlib import import_module

import numpy as np
import pyarrow as pa

from cachecast.context import Context
from cachecast.errors import InputError, nearest
from cachecast.execution.runtime import Frame
from cachecast.sim import Configuration, Flags, Policy, Trace, configurations
from cachecast.sim.shards import needed_columns
from cachecast.sim.tuning import chosen, tune_result_policies
from cachecast.studies.result.measuring import phase_trace
from cachecast.studies.result.own.loading import own_policies
from cachecast.study import policies_of


@dataclass(frozen=True)
class ResultLevel:
    context: Context
    configurations: Sequence[Configuration]
    """The cache at each capacity, tuned on validation."""
    searches: dict[str, Frame]
    """For each phase, the searches with the columns that the policy needs."""

    @classmethod
    def tuned(cls, context: Context, name: str, setting: str, capacities: Sequence[int]) -> "ResultLevel":
        policies, searches = _find_policy(context, name, setting)
        points = configurations(policies, capacities)
        if len(points) == len(capacities):
            return cls(context, points, searches)
        validation = phase_trace(context, searches["validation"], "validation")
        trials = tune_result_policies(validation, policies, capacities, context.settings)
        winners = {each.capacity: each for each in chosen(trials)[0]}
        return cls(context, [winners[capacity] for capacity in capacities], searches)

    @property
    def is_oracle(self) -> bool:
        return self.configurations[0].policy.is_oracle

    def hit_masks(self, phase: str) -> Frame:
        """Return `seq` and the bit mask `answered`, for the searches up to the end of a phase."""
        sharded, caches = phase_trace(self.context, self.searches[phase], phase), self.configurations
        replayer = sharded.replayer

        def work(shard: int, trace: Trace, _: None) -> pa.Table:
            answered = np.zeros(len(trace.keys), np.int64)
            for bit, each in enumerate(caches):
                answered |= replayer(each, shard, trace).hits.astype(np.int64) << bit
            return pa.table({"seq": trace.seq, "answered": answered})

        return sharded.map([None], work, "seq bigint, answered bigint", needed_columns(caches))


def missed(rows: pa.Table, configuration: int) -> Flags:
    """Return which of these rows missed the cache at this place in `ResultLevel.configurations`."""
    return (rows["answered"].to_numpy() >> configuration) & 1 == 0


def _find_policy(context: Context, name: str, setting: str) -> tuple[list[Policy], dict[str, Frame]]:
    """Return the named policy with its fallbacks, and the searches that its study replays."""
    own = {policy.name for policy in own_policies(context.settings)}
    known = {*own}
    for stage in (each for each in context.result_stages if each.study == "result" or context.ran(each.name)):
        built_in = policies_of([stage], context.settings).keys()
        if name in built_in or (stage.study == "result" and name in own):
            policies, searches = import_module(stage.module).policies_and_searches(context)
            if named := [each for each in policies if (each.name, each.admission) == (name, "none")]:
                return named, searches
        known |= built_in
    raise InputError(
        f"{setting} is {name}, which is no result policy of this run. Did you mean {nearest(name, known)}? "
        "A learned or topic policy needs its study in --studies."
    )
