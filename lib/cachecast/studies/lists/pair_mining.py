"""Algorithm 1 of the QTCA paper: the ordered pairs of terms that often occur within a window of searches.

Rare terms go first. The log is then cut into blocks, each of which also gets the searches just
before it, and counts the pairs that end in it. A shuffle adds the blocks up, in place of `Cut`.

Most pairs of a block occur once. Blocks in which a frequent pair has under half its even share of the least
support give it under half of that in all, so the others give it the rest (after Savasere, Omiecinski and
Navathe, 1995). A first pass finds the pairs of which that holds. Only they are counted everywhere, and a
longer log has no more of them, as the least support grows with it.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from itertools import product

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cachecast.compute.dataset import Batches
from cachecast.compute.grouping import aggregated, grouped, groups_for, routed, summed, value_of, with_columns
from cachecast.compute.hashing import xxhash64
from cachecast.sim import Counts
from cachecast.sim.tasks import in_order
from cachecast.storage.parts import only
from cachecast.studies.lists.pair_counting import NO_PAIRS, count_pairs
from cachecast.studies.lists.settings import Pairs

_BLOCK_PAIRS = 200_000_000  # The most that one block could hold. Real queries give a twentieth of that.
_SELECTIVE_SUPPORT = 3  # Below this in a block, a first pass would rule out nothing.


@dataclass(frozen=True)
class Mined:
    pairs: Batches
    """`phase`, `window`, `term`, `associate`, `support` and `confidence`: all that have enough support."""
    terms: pa.Table
    """The `term`s that are frequent enough, with a column of their counts before each phase."""


def least_support(searches: int, settings: Pairs) -> int:
    return max(settings.least_support, math.ceil(Fraction(str(min(settings.support_shares))) * searches))


def mine(
    searches: Batches, names: Batches, ends: Mapping[str, int], settings: Pairs, block: int | None = None
) -> Mined:
    """Mine once for each phase of `ends`, from the searches before that position.

    `searches` have `seq`, and `terms` as hashes. `names` has each `term`.
    """
    floors, end = {phase: least_support(end, settings) for phase, end in ends.items()}, max(ends.values())
    block = block or max(1000, _BLOCK_PAIRS // (settings.max_terms**2 * max(settings.windows)))
    count = math.ceil(end / block)
    address = partial(_address, block=block, end=end, settings=settings)
    blocks = (
        routed(searches.flat_map(address), count)
        .shuffled(count)
        .map(lambda each: (each[0] * block, _uses(each[1])))
        .kept()
    )
    terms = _frequent_terms(blocks.map(partial(_count_terms, ends=ends)), names, floors, groups_for(end))
    vocabulary, columns = pa.array(xxhash64(terms["term"])), _count_names(ends, settings)

    def count_block(numbered: tuple[int, pa.Table], least: float, also: Counts = NO_PAIRS) -> pa.Table:
        first, uses = numbered
        ids = pc.index_in(uses["term"], vocabulary).fill_null(-1).to_numpy()
        seq = uses["seq"].to_numpy()[ids >= 0]
        pairs, counts = count_pairs(seq, ids[ids >= 0], first, [*ends.values()], settings, least, also)
        return pa.table([*pairs, *counts], names=["first", "second", *columns])

    share = math.ceil(min(floors.values()) / count)
    if count == 1 or share < _SELECTIVE_SUPPORT:
        partial_counts = blocks.map(partial(count_block, least=share if count == 1 else 1))
    else:
        half = math.ceil(share / 2)
        rest = min(floors.values()) - (half - 1) * count

        def promising_in(totals: pa.Table) -> pa.Table:
            return totals.select(["first", "second"]).filter(
                np.max([totals[name] for name in columns], axis=0) >= rest
            )

        seen = _added_up(blocks.map(partial(count_block, least=half)), columns, groups_for(end))
        promising = seen.map(promising_in).collect()
        candidates = np.hstack(
            [NO_PAIRS, *(np.stack([*map(np.asarray, each.columns)]) for each in promising)]
        )
        partial_counts = blocks.map(partial(count_block, least=math.inf, also=candidates))
    name = partial(_named, terms=terms, floors=floors, windows=settings.windows)
    return Mined(_added_up(partial_counts, columns, groups_for(end)).flat_map(name), terms)


def _address(searches: pa.Table, block: int, end: int, settings: Pairs) -> Iterator[tuple[pa.Table, Counts]]:
    """Each search goes to its own block, and to those that begin within a window of it."""
    rows = searches.filter(pc.less(searches["seq"], end))
    rows = with_columns(rows.select(["seq"]), terms=pc.list_slice(rows["terms"], 0, settings.max_terms))
    seq = rows["seq"].to_numpy()
    last = np.minimum(seq + max(settings.windows) - 1, end - 1) // block
    for later in range(int((last - seq // block).max(initial=0)) + 1):
        reaches = seq // block + later <= last
        yield only(rows, reaches), seq[reaches] // block + later


def _uses(pieces: Sequence[pa.Table]) -> pa.Table:
    rows = in_order(pieces)
    return pa.table(
        {
            "seq": rows["seq"].take(pc.list_parent_indices(rows["terms"])),
            "term": pc.list_flatten(rows["terms"]),
        }
    )


def _count_terms(numbered: tuple[int, pa.Table], ends: Mapping[str, int]) -> pa.Table:
    first, uses = numbered
    seq = uses["seq"].to_numpy()
    counted = {phase: ((first <= seq) & (seq < end)).astype(np.int64) for phase, end in ends.items()}
    return aggregated(with_columns(uses, **counted), ["term"], **{phase: (phase, "sum") for phase in ends})


def _frequent_terms(counts: Batches, names: Batches, floors: Mapping[str, int], groups: int) -> pa.Table:
    """There are at most max_terms over the least support share, however long the log."""

    def frequent(rows: pa.Table) -> pa.Table:
        totals = summed([rows], ["term"], floors)
        return totals.filter(np.max([totals[phase] for phase in floors], axis=0) >= min(floors.values()))

    nothing = pa.table(dict.fromkeys(["term", *floors], np.zeros(0, np.int64)))
    found = pa.concat_tables([nothing, *grouped(counts, value_of("term"), groups).map(frequent).collect()])
    hashes = found["term"].combine_chunks()

    def named(rows: pa.Table) -> pa.Table:
        places = pc.index_in(xxhash64(rows["term"]), hashes)
        return with_columns(found.take(places.drop_null()), term=rows["term"].filter(places.is_valid()))

    return pa.concat_tables(names.map(named).collect()).sort_by("term")


def _count_names(phases: Iterable[str], settings: Pairs) -> list[str]:
    return [f"{phase} {place}" for phase, place in product(phases, range(len(settings.windows)))]


def _added_up(counts: Batches, columns: Sequence[str], groups: int) -> Batches:
    names = ["first", "second", *columns]
    together = grouped(
        counts.map(lambda rows: rows.select(names)), lambda rows: xxhash64(*rows.columns[:2]), groups
    )
    return together.map(lambda rows: summed([rows], names[:2], columns))


def _named(
    counts: pa.Table, terms: pa.Table, floors: Mapping[str, int], windows: Sequence[int]
) -> Iterator[pa.Table]:
    """Both terms of a pair must be frequent in the history of its own phase."""
    first, second = counts["first"].to_numpy(), counts["second"].to_numpy()
    for (phase, floor), (place, window) in product(floors.items(), enumerate(windows)):
        uses, support = terms[phase].to_numpy(), counts[f"{phase} {place}"].to_numpy()
        kept = (support >= floor) & (uses[first] >= floor) & (uses[second] >= floor)
        columns = {"term": terms["term"].take(first[kept]), "associate": terms["term"].take(second[kept])}
        columns |= {"support": support[kept], "confidence": support[kept] / uses[first[kept]]}
        yield pa.table(
            {"phase": pa.repeat(phase, kept.sum()), "window": pa.repeat(window, kept.sum()), **columns}
        )
