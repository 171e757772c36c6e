"""The result cache on top of the other levels.

It is replayed on its own trace, sharded by key as in the result study, so slicing by time does not
touch it. Each search then carries one bit for each capacity: whether that cache answered it.
"""

import difflib
from collections.abc import Sequence
from dataclasses import dataclass
from importlib import import_module

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from cachecast.context import Context
from cachecast.errors import InputError
from cachecast.ingest.tables import EVENTS
from cachecast.sim.policy import Policy
from cachecast.sim.shards import Configuration
from cachecast.sim.tasks import Counters
from cachecast.sim.trace import Trace
from cachecast.sim.tuning import tune
from cachecast.studies.lists.policies.trace import Flags
from cachecast.studies.result.measuring import phase_trace
from cachecast.studies.result.own.loading import result_policies

_OTHER_STUDIES = {
    "learned": "cachecast.studies.learned.replay_stage",
    "replay_topics": "cachecast.studies.topics.replay_stage",
}
"""The stages that replay further result policies, and the modules whose `replayed` gives those."""


@dataclass(frozen=True)
class ResultLevel:
    context: Context
    configurations: Sequence[Configuration]
    """One for each capacity, tuned for hits on validation."""
    frames: dict[str, DataFrame]
    """For each phase, the searches with the columns that the policy needs."""

    @classmethod
    def tuned(cls, context: Context, name: str, setting: str, capacities: Sequence[int]) -> "ResultLevel":
        policy, frames = _find(context, name, setting)
        if len(policy.grid) == 1:
            return cls(context, [Configuration(policy, size, policy.grid[0]) for size in capacities], frames)
        validation = phase_trace(context, frames["validation"], "validation")
        trials = tune(validation, [policy], capacities, context.settings.replay.tuning_searches)
        return cls(context, [trial.configuration for trial in trials if trial.chosen], frames)

    @property
    def is_oracle(self) -> bool:
        return self.configurations[0].policy.is_oracle

    def mark(self, searches: DataFrame, phase: str) -> DataFrame:
        """Add `answered` to the searches up to the end of a phase."""
        sharded, configurations = phase_trace(self.context, self.frames[phase], phase), self.configurations
        replayer = sharded.replayer

        def work(shard: int, trace: Trace, _: None) -> Counters:
            answered = np.zeros(len(trace.keys), np.int64)
            for bit, each in enumerate(configurations):
                answered |= replayer(each, shard, trace).hits.astype(np.int64) << bit
            return {"seq": trace.seq[answered > 0], "answered": answered[answered > 0]}

        hits = sharded.map([None], work, "seq bigint, answered bigint", configurations[0].policy.needs)
        return searches.join(hits, "seq", "left").withColumn("answered", F.coalesce("answered", F.lit(0)))


def missed(rows: pa.Table, configuration: int) -> Flags:
    return (rows["answered"].to_numpy() >> configuration) & 1 == 0


def _find(context: Context, name: str, setting: str) -> tuple[Policy, dict[str, DataFrame]]:
    known = {policy.name: policy for policy in result_policies(context.settings.result_cache)}
    if name in known:
        return known[name], dict.fromkeys(("validation", "test"), context.tables.read(EVENTS))
    for stage in filter(context.ran, _OTHER_STUDIES):
        replayed = import_module(_OTHER_STUDIES[stage]).replayed
        policies, for_test = replayed(context, "test")
        known |= {policy.name: policy for policy in policies if policy.admission == "none"}
        if name in known:
            return known[name], {"validation": replayed(context, "validation")[1], "test": for_test}
    nearest = difflib.get_close_matches(name.lower(), known, n=1, cutoff=0)[0]
    raise InputError(
        f"{setting} is {name}, which is no result policy of this run. Did you mean {nearest}? "
        "A learned or topic policy needs its study in --studies."
    )
