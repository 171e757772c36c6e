"""Add up what many tasks have counted, so that the driver does not receive a share from each."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from operator import itemgetter

import numpy as np
import pyarrow as pa

from cachecast.compute.dataset import Batches, Dataset, Item
from cachecast.compute.grouping import Numbers, summed

FAN_IN = 32
"""The most tasks whose items one task, or the driver, adds up."""


def folded(items: Dataset[Item], add: Callable[[list[Item]], Item], tasks: int) -> list[Item]:
    """A few items that `add` up to the same as those of about so many `tasks`."""
    while tasks > FAN_IN:
        tasks = -(-tasks // FAN_IN)
        own = items.pipe(partial(_within_task, add)).with_tasks()
        items = own.map(partial(_bound_for, tasks)).shuffled(tasks).map(partial(_in_task_order, add))
    return items.collect()


def totals(counts: Batches, by: Sequence[str], names: Sequence[str], tasks: int) -> pa.Table:
    """Like `summed`, but there need be no table."""
    add = partial(summed, by=by, names=names)
    return (
        add(parts)
        if (parts := folded(counts, add, tasks))
        else pa.table({name: [] for name in (*by, *names)})
    )


def added_arrays(counts: Dataset[Numbers], tasks: int) -> Numbers:
    add = partial(np.sum, axis=0)
    return add(folded(counts, add, tasks))


def _within_task(add: Callable[[list[Item]], Item], items: Iterator[Item]) -> list[Item]:
    return [add(own)] if (own := [*items]) else []


def _bound_for(tasks: int, item: tuple[int, Item]) -> tuple[int, tuple[int, Item]]:
    return item[0] % tasks, item


def _in_task_order(add: Callable[[list[Item]], Item], group: tuple[int, list[tuple[int, Item]]]) -> Item:
    """Floating-point sums depend on their order."""
    return add([item for _, item in sorted(group[1], key=itemgetter(0))])
