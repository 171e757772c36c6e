"""Algorithm 1 of the QTCA paper: the ordered pairs of terms that often occur within a window of searches.

Rare terms go first. The log is then cut into blocks, each of which also gets the searches just
before it, and counts the pairs that end in it. Spark's shuffle adds the blocks up, in place of `Cut`.

Most pairs of a block occur once. A frequent pair has its even share of the least support in some block
(Savasere, Omiecinski and Navathe, 1995), so a first pass finds those, and only they are shuffled.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark import Broadcast
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from cachecast.sim import Counts
from cachecast.storage.frames import summed
from cachecast.storage.schema import typed
from cachecast.studies.lists.pair_counting import NO_PAIRS, count_pairs
from cachecast.studies.lists.settings import Pairs

_BLOCK_PAIRS = 200_000_000  # The most that one block could hold. Real queries give a twentieth of that.
_SELECTIVE_SUPPORT = 3  # Below this in a block, a first pass would hand the driver nearly every pair.


@dataclass(frozen=True)
class Mined:
    pairs: DataFrame
    """`phase`, `window`, `term`, `associate`, `support` and `confidence`: all that have enough support."""
    terms: pa.Table
    """The `term`s that are frequent enough, with a column of their counts before each phase."""


def least_support(searches: int, settings: Pairs) -> int:
    return max(settings.least_support, math.ceil(Fraction(str(min(settings.support_shares))) * searches))


def mine(searches: DataFrame, ends: Mapping[str, int], settings: Pairs, block: int | None = None) -> Mined:
    """Mine `seq` and `terms` once for each phase of `ends`, from the searches before that position."""
    history = searches.where(F.col("seq") < max(ends.values())).select(
        "seq", F.slice("terms", 1, settings.max_terms).alias("terms")
    )
    floors = {phase: least_support(end, settings) for phase, end in ends.items()}
    terms = _frequent_terms(history, ends, min(floors.values()))
    block = block or max(1000, _BLOCK_PAIRS // (settings.max_terms**2 * max(settings.windows)))
    counts = _count(history, terms["term"], list(ends.values()), settings, block, min(floors.values()))

    cells = [(phase, window) for phase in ends for window in settings.windows]
    supports = [
        F.struct(
            F.lit(phase).alias("phase"),
            F.lit(window).alias("window"),
            F.col(f"count_{number}").alias("support"),
            F.lit(floors[phase]).cast("bigint").alias("floor"),
        )
        for number, (phase, window) in enumerate(cells)
    ]
    frequent = counts.select("first", "second", F.inline(F.array(*supports))).where("support >= floor")
    return Mined(_name_terms(frequent, terms, floors), terms)


def _frequent_terms(history: DataFrame, ends: Mapping[str, int], floor: int) -> pa.Table:
    """There are at most max_terms over the least support share, however long the log."""
    uses = history.select("seq", F.explode("terms").alias("term")).groupBy("term")
    counts = uses.agg(*(F.count_if(F.col("seq") < end).alias(phase) for phase, end in ends.items()))
    return counts.where(F.greatest(F.lit(0), *ends) >= floor).toArrow().sort_by("term")


def _count(
    history: DataFrame, terms: pa.ChunkedArray, ends: Sequence[int], settings: Pairs, block: int, floor: int
) -> DataFrame:
    """`first` and `second`, as places in `terms`, and a count for each end and window."""
    names = [f"count_{number}" for number in range(len(ends) * len(settings.windows))]
    vocabulary = terms.combine_chunks()
    last_reader = F.least(F.col("seq") + max(settings.windows) - 1, F.lit(max(ends) - 1))
    numbers = F.explode(F.sequence(F.floor(F.col("seq") / block), F.floor(last_reader / block)))
    blocks = history.withColumn("block", numbers).groupBy("block")
    schema = typed(("first", "second", *names), "bigint")

    def count_blocks(least: float, candidates: "Broadcast[Counts] | None" = None) -> DataFrame:
        def count_block(key: tuple[pa.Scalar, ...], rows: pa.Table) -> pa.Table:
            rows = rows.sort_by("seq")
            ids = pc.index_in(pc.list_flatten(rows["terms"]), vocabulary).fill_null(-1).to_numpy()
            seq = np.repeat(rows["seq"].to_numpy(), pc.list_value_length(rows["terms"]).to_numpy())
            uses, also = (seq[ids >= 0], ids[ids >= 0]), candidates.value if candidates else NO_PAIRS
            pairs, counts = count_pairs(*uses, key[0].as_py() * block, ends, settings, least, also)
            return pa.table([*pairs, *counts], names=["first", "second", *names])

        return blocks.applyInArrow(count_block, schema)

    share = math.ceil(floor / math.ceil(max(ends) / block))
    if max(ends) <= block:
        return count_blocks(share)
    if share < _SELECTIVE_SUPPORT:
        partial = count_blocks(1)
    else:
        promising = count_blocks(share).select("first", "second").distinct().toArrow()
        candidates = np.stack([column.to_numpy() for column in promising.columns])
        partial = count_blocks(math.inf, history.sparkSession.sparkContext.broadcast(candidates))
    return summed(partial, ["first", "second"], names)


def _name_terms(pairs: DataFrame, terms: pa.Table, floors: Mapping[str, int]) -> DataFrame:
    """Both terms of a pair must be frequent in the history of its own phase."""
    places = pa.array(np.arange(len(terms)))
    by_phase = [
        pa.table(
            {
                "phase": pa.repeat(phase, len(terms)),
                "place": places,
                "name": terms["term"],
                "uses": terms[phase],
            }
        ).filter(pc.field("uses") >= floor)
        for phase, floor in floors.items()
    ]
    known = pairs.sparkSession.createDataFrame(pa.concat_tables(by_phase).combine_chunks())
    firsts = known.toDF("phase", "first", "term", "uses")
    seconds = known.drop("uses").toDF("phase", "second", "associate")
    return (
        pairs.join(F.broadcast(firsts), ["phase", "first"], "inner")
        .join(F.broadcast(seconds), ["phase", "second"], "inner")
        .select("phase", "window", "term", "associate", "support", F.expr("support / uses AS confidence"))
    )
