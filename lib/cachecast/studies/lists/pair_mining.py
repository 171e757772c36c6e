"""Algorithm 1 of the QTCA paper: mine the ordered pairs of terms that often occur close together.

Rare terms are dropped first. The log is then cut into blocks. Each also gets the searches just before it, and
counts the pairs that end in it. A shuffle sums the blocks, in place of the paper's `Cut`.

Most pairs occur once in a block, so a first pass finds candidates (after Savasere, Omiecinski and Navathe,
1995). It counts a pair only in the blocks where it has half its even share of the minimum support. The other
blocks add less than half of that support, so a frequent pair must have the rest already. Only the candidates
are then counted everywhere. A longer log has no more of them, as the minimum support grows with it.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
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

_BLOCK_PAIRS = 200_000_000  # This bounds the pairs of one block. Real queries give a twentieth of it.
_SELECTIVE_SUPPORT = 3  # With less support in a block, a first pass would rule out nothing.


def least_support(searches: int, settings: Pairs) -> int:
    return max(settings.least_support, math.ceil(Fraction(str(min(settings.support_shares))) * searches))


def mine(
    runtime: Runtime, searches: DataFrame, ends: Mapping[str, int], settings: Pairs, block: int | None = None
) -> tuple[DataFrame, pa.Table]:
    """Mine once for each phase of `ends`, from the `seq` and `terms` of the searches before it.

    Return the frequent pairs, as `phase`, `window`, `term`, `associate`, `support` and `confidence`. Also
    return the frequent `term`s, with a column of counts for each phase.
    """
    min_supports = {phase: least_support(end, settings) for phase, end in ends.items()}
    min_support, end = min(min_supports.values()), max(ends.values())
    block = block or max(1000, _BLOCK_PAIRS // (settings.max_terms**2 * max(settings.windows)))
    count = math.ceil(end / block)
    # Each search goes to its own block, and to those that begin within a window of it.
    reached = f"sequence(seq div {block}, least(seq + {max(settings.windows) - 1}, {end - 1}) div {block})"
    first_terms = F.slice("terms", 1, settings.max_terms).alias("terms")
    history = searches.where(F.col("seq") < end).select("seq", first_terms)
    blocks = runtime.cache(history).withColumn("block", F.explode(F.expr(reached)))
    terms = runtime.to_arrow(_frequent_terms(history, ends, min_support)).sort_by("term")
    vocabulary = terms["term"].combine_chunks()
    columns = [f"{phase}_{window}" for phase, window in product(ends, settings.windows)]

    def count_block(rows: pa.Table, first: int, min_support: float, candidates: Counts) -> pa.Table:
        ids = pc.index_in(pc.list_flatten(rows["terms"]), vocabulary).fill_null(-1).to_numpy()
        seq = rows["seq"].take(pc.list_parent_indices(rows["terms"])).to_numpy()[ids >= 0]
        uses = seq, ids[ids >= 0]
        pairs, counts = count_pairs(*uses, first, [*ends.values()], settings, min_support, candidates)
        return pa.table([*pairs, *counts], names=["first", "second", *columns])

    def totals(min_support: float, candidates: Counts = NO_PAIRS) -> DataFrame:
        """Sum the counts of the `candidates`, and of the pairs that reach `min_support` in a block."""

        def prepare(number: int, rows: pa.Table) -> Callable[[None], pa.Table]:
            return lambda _: count_block(sorted_by_seq(rows), number * block, min_support, candidates)

        schema = typed(["first", "second", *columns], "bigint")
        counts = runtime.run_per_partition(blocks, "block", count, [None], prepare, schema)
        return counts.groupBy("first", "second").agg(*(F.sum(name).alias(name) for name in columns))

    share = math.ceil(min_support / count)
    if count == 1 or share < _SELECTIVE_SUPPORT:
        counted = totals(share if count == 1 else 1)
    else:
        half = math.ceil(share / 2)
        promising = totals(half).where(F.array_max(F.array(*columns)) >= min_support - (half - 1) * count)
        shortlist = runtime.to_arrow(promising.select("first", "second"))
        counted = totals(math.inf, np.stack([each.to_numpy() for each in shortlist.columns]))
    numbered = runtime.from_arrow(terms.append_column("id", pa.arange(0, len(terms))))
    return _frequent_pairs(counted, numbered, min_supports, settings.windows), terms


def _frequent_terms(history: DataFrame, ends: Mapping[str, int], min_support: int) -> DataFrame:
    """Return the terms with enough uses. They number at most `max_terms` over the lowest support share."""
    uses = history.select("seq", F.explode("terms").alias("term")).groupBy("term")
    counts = uses.agg(*(F.count_if(F.col("seq") < end).alias(phase) for phase, end in ends.items()))
    return counts.where(F.array_max(F.array(*ends)) >= min_support)


def _frequent_pairs(
    counts: DataFrame, terms: DataFrame, min_supports: Mapping[str, int], windows: Sequence[int]
) -> DataFrame:
    """Keep a pair for a phase only if it and both its terms are frequent in that phase's own history."""
    pairs = counts.join(terms.alias("one"), F.expr("first = one.id"))
    pairs = pairs.join(terms.alias("other"), F.expr("second = other.id"))
    cells = (
        f"named_struct('phase', '{phase}', 'window', {window}, 'support', {phase}_{window}, "
        f"'uses', one.{phase}, 'is_frequent', least({phase}_{window}, one.{phase}, other.{phase}) >= {least})"
        for (phase, least), window in product(min_supports.items(), windows)
    )
    rows = pairs.selectExpr("one.term", "other.term AS associate", f"inline(array({', '.join(cells)}))")
    return rows.where("is_frequent").selectExpr(
        "phase", "window", "term", "associate", "support", "support / uses AS confidence"
    )
