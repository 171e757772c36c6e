import numpy as np
import pyarrow as pa
import pytest

from cachecast.execution.arrow import arrays_by_seq, sorted_by_seq, to_numpy

ROWS = 6_000
RUNS = np.concatenate([np.arange(*run) for run in [(4000, ROWS), (0, 1500), (3000, 4000), (1500, 3000)]])


def table_of(seq):
    return pa.table({"seq": 3 * seq, "levels": [[number, -number] for number in seq.tolist()]})


@pytest.mark.parametrize("seq", [np.arange(ROWS), RUNS, np.random.default_rng(0).permutation(ROWS)])
def test_rows_are_put_in_order_with_their_lists(seq):
    given = pa.Table.from_batches(table_of(seq).to_batches(700))
    rows = sorted_by_seq(given)
    assert rows["seq"].to_pylist() == list(range(0, 3 * ROWS, 3))
    np.testing.assert_array_equal(to_numpy(rows["levels"]), np.outer(np.arange(ROWS), [1, -1]))
    np.testing.assert_equal(arrays_by_seq(given), {name: to_numpy(rows[name]) for name in ("seq", "levels")})


def test_rows_that_are_in_order_are_not_copied():
    rows = table_of(np.arange(ROWS))
    values = {chunk.values.buffers()[1].address for chunk in sorted_by_seq(rows)["levels"].chunks}
    assert values == {rows["levels"].chunk(0).values.buffers()[1].address}
