"""The result cache on top of the other levels.

It is replayed on its own trace, sharded by key as in the result study, so slicing by time does not
touch it. Each search then carries one bit for each capacity: whether that cache answered it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from importlib import import_module

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from cachecast.context import Context
from cachecast.errors import InputError, nearest
from cachecast.sim import Configuration, Flags, Policy, Trace, configurations
from cachecast.sim.backend_time import COST
from cachecast.sim.shards import needed_columns
from cachecast.sim.tasks import Counters
from cachecast.sim.tuning import chosen, tune_result_policies
from cachecast.studies.registry import RESULT_STAGES
from cachecast.studies.result.measuring import phase_trace
from cachecast.studies.result.pricing import pricer


@dataclass(frozen=True)
class ResultLevel:
    context: Context
    configurations: Sequence[Configuration]
    """One for each capacity, tuned on validation."""
    frames: dict[str, DataFrame]
    """For each phase, the searches with the columns that the policy needs."""

    @classmethod
    def tuned(cls, context: Context, name: str, setting: str, capacities: Sequence[int]) -> "ResultLevel":
        policies, frames = _find(context, name, setting)
        points = configurations(policies, capacities)
        if len(points) > len(capacities) or COST in needed_columns(points):
            price = pricer(context)
            frames = {phase: price(frame) for phase, frame in frames.items()}
        if len(points) == len(capacities):
            return cls(context, points, frames)
        validation = phase_trace(context, frames["validation"], "validation")
        trials = tune_result_policies(validation, policies, capacities, context.settings)
        winners = {each.capacity: each for each in chosen(trials)[0]}
        return cls(context, [winners[capacity] for capacity in capacities], frames)

    @property
    def is_oracle(self) -> bool:
        return self.configurations[0].policy.is_oracle

    def mark(self, searches: DataFrame, phase: str) -> DataFrame:
        """Add `answered` to the searches up to the end of a phase."""
        sharded, caches = phase_trace(self.context, self.frames[phase], phase), self.configurations
        replayer = sharded.replayer

        def work(shard: int, trace: Trace, _: None) -> Counters:
            answered = np.zeros(len(trace.keys), np.int64)
            for bit, each in enumerate(caches):
                answered |= replayer(each, shard, trace).hits.astype(np.int64) << bit
            return {"seq": trace.seq[answered > 0], "answered": answered[answered > 0]}

        hits = sharded.map([None], work, "seq bigint, answered bigint", needed_columns(caches))
        return searches.join(hits, "seq", "left").withColumn("answered", F.coalesce("answered", F.lit(0)))


def missed(rows: pa.Table, configuration: int) -> Flags:
    return (rows["answered"].to_numpy() >> configuration) & 1 == 0


def _find(context: Context, name: str, setting: str) -> tuple[list[Policy], dict[str, DataFrame]]:
    """The policy, with any that may stand in for it."""
    known: set[str] = set()
    for stage in (stage for stage in RESULT_STAGES if stage.study == "result" or context.ran(stage.name)):
        replayed = import_module(stage.module).replayed
        policies, for_test = replayed(context, "test")
        known |= {policy.name for policy in policies}
        if named := [policy for policy in policies if (policy.name, policy.admission) == (name, "none")]:
            return named, {"validation": replayed(context, "validation")[1], "test": for_test}
    raise InputError(
        f"{setting} is {name}, which is no result policy of this run. Did you mean {nearest(name, known)}? "
        "A learned or topic policy needs its study in --studies."
    )
