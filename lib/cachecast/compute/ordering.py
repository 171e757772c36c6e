"""Sort more rows than one task can hold."""

from collections.abc import Sequence
from functools import partial
from itertools import accumulate, pairwise
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cachecast.compute.dataset import Batches, Dataset
from cachecast.compute.folding import added_arrays
from cachecast.compute.grouping import Numbers, groups_for, routed

_DRAWS_PER_GROUP = 200


class _Survey(NamedTuple):
    first: tuple[Any, ...]
    last: tuple[Any, ...]
    total: int
    drawn: pa.Table


def in_ranges(
    batches: Batches, keys: Batches, order: Sequence[str], rows: int, total_of: str | None = None
) -> Dataset[tuple[int, pa.Table]]:
    """Sorted stretches of about so many `rows`, each with the count of those before it, or their total.

    `order` must be a total order that starts with a number or a time. `keys` has the same batches, and needs
    only those columns. It is read twice.
    """
    groups, sort_keys = groups_for(rows), [(name, "ascending") for name in order]
    if groups == 1:
        whole = batches.map(lambda batch: (0, batch)).shuffled(1)
        return whole.map(lambda group: (0, _sorted(group[1], order)))
    survey = partial(
        _survey, order=order, step=max(1, rows // (groups * _DRAWS_PER_GROUP)), total_of=total_of
    )
    surveys = sorted(keys.pipe(partial(filter, len)).map(survey).collect(), key=attrgetter("first"))
    if all(one.last < other.first for one, other in pairwise(surveys)):  # As in most logs. No row need move.
        own = batches.pipe(partial(filter, len)).map(lambda batch: _sorted([batch], order))
        if not surveys:
            return own.map(lambda batch: (0, batch))
        firsts = pa.concat_tables(each.drawn[:1] for each in surveys).combine_chunks()
        starts = np.cumsum([0, *(each.total for each in surveys)])
        return own.map(lambda batch: (int(starts[_edges_reached(batch[:1], firsts)[0] - 1]), batch))
    sample = pa.concat_tables(each.drawn for each in surveys).sort_by(sort_keys)
    edges = sample.take(np.arange(1, groups) * len(sample) // groups)

    def totals(batch: pa.Table) -> Numbers:
        sums = np.zeros(groups, np.int64)
        np.add.at(sums, _edges_reached(batch, edges), batch[total_of].to_numpy() if total_of else 1)
        return sums

    sums = keys.pipe(lambda some: [sum(map(totals, some), np.zeros(groups, np.int64))])
    before = [0, *accumulate(added_arrays(sums, groups).tolist())]
    stretches = routed(batches.map(lambda batch: (batch, _edges_reached(batch, edges))), groups).shuffled(
        groups
    )
    return stretches.map(lambda group: (before[group[0]], _sorted(group[1], order)))


def _survey(batch: pa.Table, order: Sequence[str], step: int, total_of: str | None) -> _Survey:
    keys = _sorted([batch.select(order)], order)
    total = pc.sum(batch[total_of]).as_py() if total_of else len(batch)
    return _Survey(
        _key(keys, order, 0), _key(keys, order, -1), total, keys.take(np.arange(0, len(keys), step))
    )


def _key(rows: pa.Table, order: Sequence[str], place: int) -> tuple[Any, ...]:
    return tuple(rows[name][place].as_py() for name in order)


def is_from(rows: pa.Table, edge: pa.Table) -> pa.ChunkedArray:
    """Whether each row sorts at or after the one row of `edge`, by its columns."""
    return _follows(rows.select(edge.column_names), [column[0] for column in edge.columns])


def _follows(rows: pa.Table, others: Sequence[pa.Scalar | pa.ChunkedArray]) -> pa.ChunkedArray:
    *leading, last = zip(rows.columns, others, strict=True)
    reached = pc.greater_equal(*last)
    for pair in reversed(leading):
        reached = pc.or_(pc.greater(*pair), pc.and_(pc.equal(*pair), reached))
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
    steps = np.diff(_leading(rows, order))
    if (steps >= 0).all():
        tied = np.flatnonzero(steps == 0)
        earlier, later = (rows.select(order).take(places) for places in (tied, tied + 1))
        if _follows(later, earlier.columns).to_numpy().all():
            return rows
    return rows.sort_by([(name, "ascending") for name in order])
