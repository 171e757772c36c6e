"""Time the list and projection replays on one core, on a run's log or on one drawn from Zipf's law.

    python benchmarks/list_kernels.py [--out DIR | --searches N] [--capacity-share SHARE]

Prints each rate and its ratio to the target, and exits with 1 if a target is missed.
"""

import argparse
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from cachecast.pipeline.settings import RunSettings
from cachecast.sim.trace import Counts, Trace, starts_of
from cachecast.storage.query import read_local
from cachecast.studies.lists.pair_counting import count_pairs
from cachecast.studies.lists.policies import POLICIES as LISTS
from cachecast.studies.lists.policies.trace import PAIR, History, ListTrace
from cachecast.studies.lists.settings import Pairs
from cachecast.studies.projections.policies import POLICIES as PROJECTIONS
from cachecast.studies.projections.policies.trace import ItemFormat, ProjectionTrace, build_trace, pair_slots
from cachecast.studies.projections.settings import Intersections

LIST_TARGET = 5_000_000
PROJECTION_TARGET = 500_000
DOCUMENTS = 1_000_000
POSTING_BYTES = 8
Timing = tuple[str, float, int]


def draw_log(searches: int) -> ListTrace:
    """About 2.7 distinct terms a search, whose lists grow loosely with their popularity."""
    random = np.random.default_rng(0)
    queries = np.repeat(np.arange(searches), 1 + np.minimum(random.poisson(1.75, searches), 7))
    ranks = (10 * (searches / 10) ** random.random(len(queries))).astype(np.int64)
    uses = pd.DataFrame({"query": queries, "rank": ranks}).drop_duplicates()
    terms, distinct = pd.factorize(uses["rank"].to_numpy())
    lengths = np.clip(DOCUMENTS * 5 / distinct * random.lognormal(0, 1, len(distinct)), 1, DOCUMENTS)
    return make_trace(uses.assign(term=terms, length=lengths[terms]), searches)


def read_log(out: str) -> ListTrace:
    events = read_local(f"{out}/tables/events").select(["seq", "query"]).to_pandas()
    terms = read_local(f"{out}/tables/query_terms").to_pandas()
    searches = events.merge(terms, on="query").sort_values("seq")
    uses = searches.explode(["terms", "lengths"]).dropna().query("lengths > 0")
    return make_trace(uses.assign(query=uses["seq"], term=uses["terms"], length=uses["lengths"]), len(events))


def make_trace(uses: pd.DataFrame, searches: int) -> ListTrace:
    terms, distinct = pd.factorize(uses["term"])
    sizes = np.zeros(len(distinct), np.int64)
    sizes[terms] = uses["length"].to_numpy(np.int64) * POSTING_BYTES
    starts = starts_of(np.bincount(uses["query"], minlength=searches))
    keys, costs = terms.astype(np.int32), 12.67 + sizes / 1e5
    trace: ListTrace = Trace(keys, len(sizes), searches * 7 // 10, starts=starts, sizes=sizes, costs=costs)
    return replace(trace, extra=learn(trace))


def learn(trace: ListTrace) -> History:
    """Every pair with the default support is kept, whatever its confidence, to give QTCA work."""
    end = trace.history_end
    seq = np.repeat(np.arange(end), np.diff(trace.starts[: end + 1]))
    uses = np.bincount(trace.keys[: len(seq)])
    named, (support,) = count_pairs(seq, trace.keys[: len(seq)], 0, [end], Pairs(windows=(1,)))
    kept = support >= min(Pairs().support_shares) * end
    columns = [np.ones(len(support)), *named, support, support / uses[named[0]]]
    return History(end, uses, np.rec.fromarrays([column[kept] for column in columns], dtype=PAIR))


def project(trace: ListTrace) -> Callable[[], ProjectionTrace]:
    counts = np.minimum(np.diff(trace.starts), Intersections().max_terms)
    pair_starts, lengths = starts_of(counts * (counts - 1) // 2), trace.sizes // POSTING_BYTES
    shorter, longer = np.sort(lengths[trace.keys[pair_slots(trace.starts, pair_starts)]]).T
    shared: Counts = (shorter * (longer / DOCUMENTS) ** Intersections().exponent).astype(np.int64)
    searches = (np.arange(len(counts)), trace.history_end, trace.starts, trace.keys, lengths)
    return partial(build_trace, *searches, pair_starts, shared, ItemFormat(POSTING_BYTES, 4096))


def seconds(run: Callable[[], object], repeats: int = 3) -> float:
    """The least processor time of several runs, the first of which may compile."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        run()
        times.append(time.process_time() - start)
    return min(times)


def time_lists(trace: ListTrace, capacity: int) -> Iterator[Timing]:
    params: dict[str, dict[str, Any]] = {
        "qtca": {"support_share": 0, "confidence": 0},
        "landlord": {"alpha": 0.5, "later_alpha": 0.25},
    }
    for name, policy in LISTS.load(RunSettings()).items():
        spent = seconds(partial(policy.replay, trace, capacity, **params.get(name, {})))
        yield f"list {name}", len(trace.keys) / spent, LIST_TARGET


def time_projections(trace: ProjectionTrace, capacity: int) -> Iterator[Timing]:
    searches = len(trace.seq)
    renewal = {"alpha": 0.5, "later_alpha": 0.25}
    window = {"window": searches * 3 // 10}
    periods = {"period": searches * 15 // 100, "origin": trace.history_end}
    admission = {"base": 1, "weight": 1}
    params: dict[str, dict[str, Any]] = {
        "greedy_preloaded": window | periods,
        "greedy_online": window | periods,
        "landlord": {},
        "landlord_alpha": renewal,
        "landlord_second_encounter": renewal | window,
        "landlord_admission": renewal | window | admission,
        "hybrid": renewal | window | admission | periods | {"greedy_share": 0.5},
    }

    policies = PROJECTIONS.load(RunSettings())

    def replay(name: str) -> None:
        """A fresh copy, so that window counts and greedy's choices are computed each time."""
        policies[name].replay(replace(trace), capacity, **params[name])

    for name in params:
        yield f"projection {name}", searches / seconds(partial(replay, name)), PROJECTION_TARGET


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", help="the folder of a run that has made its index tables")
    parser.add_argument("--searches", type=int, default=1_000_000)
    parser.add_argument("--capacity-share", type=float, default=0.1)
    arguments = parser.parse_args()
    trace = read_log(arguments.out) if arguments.out else draw_log(arguments.searches)
    capacity = int(trace.sizes.sum() * arguments.capacity_share)
    print(f"{len(trace.keys):,} requests for {trace.key_count:,} lists, {capacity:,} bytes of cache")
    build, start = project(trace), time.process_time()
    projected = build()
    print(f"Building the projection trace, once for all policies: {time.process_time() - start:.2f} s")

    missed = False
    for name, rate, target in (*time_lists(trace, capacity), *time_projections(projected, capacity)):
        print(f"{name:<38}{rate:>14,.0f} a second{rate / target:>8.1f} × target")
        missed |= rate < target
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
