"""Algorithm 1 of the QTCA paper: the ordered pairs of terms that often occur within a window of searches.

Rare terms go first. The log is then cut into blocks, each of which also gets the searches just
before it, and counts the pairs that end in it. A shuffle adds the blocks up, in place of `Cut`.

Most pairs of a block occur once. Blocks in which a frequent pair has under half its even share of the least
support give it under half of that in all, so the others give it the rest (after Savasere, Omiecinski and
Navathe, 1995). A first pass finds the pairs of which that holds. Only they are counted everywhere, and a
longer log has no more of them, as the least support grows with it.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from itertools import product

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from cachecast.execution.arrow import sorted_by_seq
from cachecast.execution.runtime import Runtime
from cachecast.sim import Counts
from cachecast.storage.schema import typed
from cachecast.studies.lists.pair_counting import NO_PAIRS, count_pairs
from cachecast.studies.lists.settings import Pairs

_BLOCK_PAIRS = 200_000_000  # The most that one block could hold. Real queries give a twentieth of that.
_SELECTIVE_SUPPORT = 3  # Below this in a block, a first pass would rule out nothing.


@dataclass(frozen=True)
class Mined:
    pairs: DataFrame
    """`phase`, `window`, `term`, `associate`, `support` and `confidence`: all that have enough support."""
    terms: pa.Table
    """The `term`s that are frequent enough, with a column of their counts before each phase."""


def least_support(searches: int, settings: Pairs) -> int:
    return max(settings.least_support, math.ceil(Fraction(str(min(settings.support_shares))) * searches))


def mine(
    runtime: Runtime, searches: DataFrame, ends: Mapping[str, int], settings: Pairs, block: int | None = None
) -> Mined:
    """Mine once for each phase of `ends`, from the `seq` and `terms` of the searches before it."""
    floors, end = {phase: least_support(end, settings) for phase, end in ends.items()}, max(ends.values())
    least, block = (
        min(floors.values()),
        block or max(1000, _BLOCK_PAIRS // (settings.max_terms**2 * max(settings.windows))),
    )
    count = math.ceil(end / block)
    # Each search goes to its own block, and to those that begin within a window of it.
    reached = f"sequence(seq div {block}, least(seq + {max(settings.windows) - 1}, {end - 1}) div {block})"
    history = searches.where(F.col("seq") < end).select(
        "seq", F.slice("terms", 1, settings.max_terms).alias("terms")
    )
    blocks = runtime.cache(history).withColumn("block", F.explode(F.expr(reached)))
    terms = runtime.to_arrow(_frequent_terms(history, ends, least)).sort_by("term")
    vocabulary = terms["term"].combine_chunks()
    columns = [f"{phase}_{window}" for phase, window in product(ends, settings.windows)]

    def count_block(least: float, also: Counts, first: int, rows: pa.Table, _: None) -> pa.Table:
        rows = sorted_by_seq(rows)
        ids = pc.index_in(pc.list_flatten(rows["terms"]), vocabulary).fill_null(-1).to_numpy()
        seq = rows["seq"].take(pc.list_parent_indices(rows["terms"])).to_numpy()[ids >= 0]
        pairs, counts = count_pairs(seq, ids[ids >= 0], first, [*ends.values()], settings, least, also)
        return pa.table([*pairs, *counts], names=["first", "second", *columns])

    def totals(least: float, also: Counts = NO_PAIRS) -> DataFrame:
        """Add up the pairs that occur `least` times in a block, and those of `also`."""
        counts = runtime.run_per_partition(
            blocks,
            "block",
            count,
            [None],
            lambda number, rows: partial(count_block, least, also, number * block, rows),
            typed(["first", "second", *columns], "bigint"),
        )
        return counts.groupBy("first", "second").agg(*(F.sum(name).alias(name) for name in columns))

    share = math.ceil(least / count)
    if count == 1 or share < _SELECTIVE_SUPPORT:
        counted = totals(share if count == 1 else 1)
    else:
        half = math.ceil(share / 2)
        promising = totals(half).where(F.array_max(F.array(*columns)) >= least - (half - 1) * count)
        candidates = runtime.to_arrow(promising.select("first", "second"))
        counted = totals(math.inf, np.stack([each.to_numpy() for each in candidates.columns]))
    numbered = runtime.from_arrow(terms.append_column("id", pa.arange(0, len(terms))))
    return Mined(_named(counted, numbered, floors, settings.windows), terms)


def _frequent_terms(history: DataFrame, ends: Mapping[str, int], least: int) -> DataFrame:
    """There are at most max_terms over the least support share, however long the log."""
    uses = history.select("seq", F.explode("terms").alias("term")).groupBy("term")
    counts = uses.agg(*(F.count_if(F.col("seq") < end).alias(phase) for phase, end in ends.items()))
    return counts.where(F.array_max(F.array(*ends)) >= least)


def _named(
    counts: DataFrame, terms: DataFrame, floors: Mapping[str, int], windows: Sequence[int]
) -> DataFrame:
    """Both terms of a pair must be frequent in the history of its own phase."""
    pairs = counts.join(terms.alias("one"), F.expr("first = one.id")).join(
        terms.alias("other"), F.expr("second = other.id")
    )
    cells = (
        f"named_struct('phase', '{phase}', 'window', {window}, 'support', {phase}_{window}, "
        f"'uses', one.{phase}, 'is_frequent', least({phase}_{window}, one.{phase}, other.{phase}) >= {floor})"
        for (phase, floor), window in product(floors.items(), windows)
    )
    rows = pairs.selectExpr("one.term", "other.term AS associate", f"inline(array({', '.join(cells)}))")
    return rows.where("is_frequent").selectExpr(
        "phase", "window", "term", "associate", "support", "support / uses AS confidence"
    )
