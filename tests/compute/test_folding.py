from collections import Counter

import pyarrow as pa
import pytest
from cachecast.compute import folding

from cachecast.execution.local import LocalRuntime


@pytest.mark.parametrize(("tasks", "received"), [(3, 6), (7, 3), (10, 2)])
def test_the_driver_receives_a_few_items_that_add_up_to_all(workers, monkeypatch, tasks, received):
    monkeypatch.setattr(folding, "FAN_IN", 3)
    items = workers.spread(range(tasks)).flat_map(lambda n: [Counter([n]), Counter(["all"])])
    found = folding.folded(items, lambda some: sum(some, Counter()), tasks)
    assert len(found) == received
    assert sum(found, Counter()) == Counter(range(tasks)) + Counter(all=tasks)


def test_no_task_adds_up_more_than_a_few_however_many_there_are():
    def add(some):
        return sum(total for total, _ in some), max(len(some), *(most for _, most in some))

    found = folding.folded(LocalRuntime().spread([(1, 0)] * 10_000), add, 10_000)
    assert add(found) == (10_000, folding.FAN_IN)


@pytest.mark.parametrize("tasks", [1, 100])
def test_totals_of_no_table_have_no_rows(tasks):
    counts = LocalRuntime().spread([pa.table({"kind": ["a", "b"], "count": [1, 2]})] * tasks)
    assert folding.totals(counts, ["kind"], ["count"], tasks)["count"].to_pylist() == [tasks, 2 * tasks]
    assert folding.totals(counts.flat_map(lambda _: []), ["kind"], ["count"], tasks).to_pylist() == []
