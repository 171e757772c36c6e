"""Sort more rows than one task can hold."""

from collections.abc import Sequence
from itertools import accumulate

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cachecast.compute.dataset import Batches, Dataset
from cachecast.compute.grouping import Numbers, groups_for, split

_DRAWS_PER_GROUP = 200


def in_ranges(
    batches: Batches, keys: Batches, order: Sequence[str], rows: int, total_of: str | None = None
) -> Dataset[tuple[int, pa.Table]]:
    """Sorted stretches of about so many `rows`, each with the count of those before it, or their total.

    `order` must be a total order that starts with a number or a time. `keys` has the same rows, and needs
    only those columns. It is read twice.
    """
    groups, sort_keys = groups_for(rows), [(name, "ascending") for name in order]
    if groups == 1:
        whole = batches.map(lambda batch: (0, batch)).shuffled(1)
        return whole.map(lambda group: (0, _sorted(group[1], order)))
    step = max(1, rows // (groups * _DRAWS_PER_GROUP))
    drawn = keys.map(lambda batch: batch.select(order).take(np.arange(0, len(batch), step))).collect()
    sample = pa.concat_tables(drawn).sort_by(sort_keys)
    edges = sample.take(np.arange(1, groups) * len(sample) // groups)

    def totals(batch: pa.Table) -> Numbers:
        sums = np.zeros(groups, np.int64)
        np.add.at(sums, _edges_reached(batch, edges), batch[total_of].to_numpy() if total_of else 1)
        return sums

    by_task = keys.pipe(lambda some: [sum(map(totals, some), np.zeros(groups, np.int64))]).collect()
    before = [0, *accumulate(np.sum(by_task, axis=0).tolist())]
    stretches = batches.flat_map(lambda batch: split(batch, _edges_reached(batch, edges))).shuffled(groups)
    return stretches.map(lambda group: (before[group[0]], _sorted(group[1], order)))


def is_from(rows: pa.Table, edge: pa.Table) -> pa.ChunkedArray:
    """Whether each row sorts at or after the one row of `edge`, by its columns."""
    *leading, last = edge.column_names
    reached = pc.greater_equal(rows[last], edge[last][0])
    for name in reversed(leading):
        value = edge[name][0]
        reached = pc.or_(pc.greater(rows[name], value), pc.and_(pc.equal(rows[name], value), reached))
    return reached


def _edges_reached(rows: pa.Table, edges: pa.Table) -> Numbers:
    values, firsts = (_leading(table, edges.column_names) for table in (rows, edges))
    reached = np.searchsorted(firsts, values)
    for edge in np.flatnonzero(np.isin(firsts, values[firsts[reached.clip(max=len(firsts) - 1)] == values])):
        tied = np.flatnonzero(values == firsts[edge])
        reached[tied] += is_from(rows.select(edges.column_names).take(tied), edges.slice(edge, 1)).to_numpy()
    return reached


def _leading(rows: pa.Table, order: Sequence[str]) -> Numbers:
    return rows[order[0]].cast(pa.int64()).to_numpy()


def _sorted(pieces: list[pa.Table], order: Sequence[str]) -> pa.Table:
    """Most logs are in order already, and then nothing is copied."""
    rows = pa.concat_tables(sorted(pieces, key=lambda piece: _leading(piece[:1], order).tolist()))
    places = pc.sort_indices(rows.select(order).combine_chunks(), [(name, "ascending") for name in order])
    return rows if (np.diff(places.to_numpy().view(np.int64)) == 1).all() else rows.take(places)
