"""Both kinds of workers, against plain Python."""

import os
from itertools import accumulate

import numpy as np
import pyarrow as pa
import pytest
from cachecast.compute import grouping
from cachecast.compute.grouping import grouped, looked_up, value_of
from cachecast.compute.ordering import in_ranges
from cachecast.compute.packing import pack, unpack

from cachecast.errors import InputError
from cachecast.execution.local import LocalRuntime

ROWS = 3000


def scattered(workers, rows, pieces=5):
    mixed = rows.take(np.random.default_rng(0).permutation(len(rows)))
    return workers.spread([mixed.take(np.arange(start, len(rows), pieces)) for start in range(pieces)], 3)


def test_steps_follow_each_other_through_a_union_and_a_shuffle(workers):
    numbers = workers.spread(range(7), 2).kept().union(workers.spread([]).union(workers.spread([10, 11])))
    groups = numbers.flat_map(lambda n: [(n % 3, n), (4, -n)]).shuffled(6)
    assert dict(groups.map(lambda group: (group[0], sorted(group[1]))).collect()) == {
        0: [0, 3, 6], 1: [1, 4, 10], 2: [2, 5, 11], 4: [-11, -10, -6, -5, -4, -3, -2, -1, 0],
    }  # fmt: skip


def test_a_task_is_sent_only_its_own_of_many_items(workers, tmp_path):
    def arrive(number):
        with (tmp_path / "arrivals").open("a") as arrivals:
            print(number, file=arrivals)
        return number

    class Item(int):
        def __reduce__(self):
            return arrive, (int(self),)

    (tmp_path / "arrivals").touch()
    assert workers.spread([*map(Item, range(300))], 7).map(int).collect() == [*range(300)]
    assert len((tmp_path / "arrivals").read_text().split()) <= 300


@pytest.mark.parametrize("groups", [1, 3])
def test_every_job_runs_once_on_each_whole_group(workers, groups):
    def prepare(number, items):
        return None if number == 1 else lambda job: (number, job, sum(items))

    done = workers.spread(range(9), 4).map(lambda n: (n % groups, n)).worked(groups, "abcde", prepare)
    sums = {0: 36} if groups == 1 else {0: 9, 2: 15}
    assert sorted(done.collect()) == [(number, job, sums[number]) for number in sums for job in "abcde"]


@pytest.mark.parametrize("distinct_times", [1, 4, ROWS])
def test_ranges_are_sorted_and_balanced_however_many_rows_tie(workers, monkeypatch, distinct_times):
    monkeypatch.setattr(grouping, "BATCH_ROWS", ROWS // 6)
    n = np.arange(ROWS)
    rows = pa.table(
        {"time": n * distinct_times // ROWS, "file": [f"f{k // 700}" for k in n], "n": n, "w": n % 3}
    )
    batches = scattered(workers, rows)
    stretches = in_ranges(batches, batches, ["time", "file", "n"], ROWS, "w").collect()
    before, tables = zip(*sorted(stretches, key=lambda each: each[1]["n"][0].as_py()), strict=True)
    assert pa.concat_tables(tables) == rows
    assert list(before) == [0, *accumulate(sum(table["w"].to_pylist()) for table in tables[:-1])]
    assert [len(table) for table in tables] == pytest.approx([ROWS / 6] * 6, rel=0.25)


def test_batches_that_do_not_overlap_are_sorted_where_they_are(workers, monkeypatch):
    monkeypatch.setattr(grouping, "BATCH_ROWS", 2)
    pieces = [pa.table({"time": [5, 5, 9], "n": [8, 7, 0]}), pa.table({"time": [5, 1], "n": [6, 9]})]
    batches = workers.spread([*pieces, pieces[0][:0]])
    stretches = in_ranges(batches, batches, ["time", "n"], 5).collect()
    assert sorted((before, rows["n"].to_pylist()) for before, rows in stretches) == [
        (0, [9, 6]),
        (2, [7, 8, 0]),
    ]


def test_a_lookup_keeps_rows_that_find_nothing(workers):
    asking = pa.table({"id": np.arange(40) % 10 - 5, "n": np.arange(40)})
    known = pa.table({"id": [-4, 0, 4, 8], "found": [[1], [], [2, 3], [9]]})
    found = looked_up(
        scattered(workers, asking), scattered(workers, known, 2), known.schema.remove(0), "id", 4
    )
    expected = {-4: [1], 0: [], 4: [2, 3]}
    assert pa.concat_tables(found.collect()).sort_by("n").to_pylist() == [
        {"n": n, "found": expected.get(n % 10 - 5)} for n in range(40)
    ]


def test_a_group_is_whole(workers):
    groups = grouped(scattered(workers, pa.table({"n": np.arange(-50, 50) // 4})), value_of("n"), 300)
    assert sorted(groups.map(lambda rows: rows["n"].to_pylist()).collect())[1:3] == [[-12] * 4, [-11] * 4]


def test_a_slice_is_packed_without_the_rest():
    rows = pa.table({"n": np.arange(100_000)}).slice(500, 3)
    assert unpack(packed := pack({"rows": rows})) == {"rows": rows}
    assert len(packed) < 1000


def test_slow_steps_run_in_other_processes_and_their_refusals_come_back():
    def refuse(_):
        raise InputError("Bad line.")

    workers = LocalRuntime()
    workers.cores = 2
    assert os.getpid() not in workers.spread("ab").map(lambda _: os.getpid()).in_processes().collect()
    with pytest.raises(InputError, match=r"^Bad line\.$"):
        workers.spread("ab").map(refuse).in_processes().collect()


@pytest.mark.parametrize("groups", [5, 11])
def test_many_groups_are_reached_in_rounds_and_no_batch_is_cut_into_many_pieces(workers, monkeypatch, groups):
    monkeypatch.setattr(grouping, "FAN_OUT", 3)
    batches = scattered(workers, pa.table({"n": np.arange(600)}))
    bound = grouping.relayed(batches.map(lambda rows: (rows, rows["n"].to_numpy() % groups)), groups).kept()
    assert max(bound.map(lambda each: len(set(each[1]))).collect()) <= 3
    found = bound.flat_map(lambda each: grouping.split(*each)).shuffled(groups).collect()
    assert {number: sorted(pa.concat_tables(pieces)["n"].to_pylist()) for number, pieces in found} == {
        number: [*range(number, 600, groups)] for number in range(groups)
    }


def test_pieces_grow_with_the_log_and_not_with_its_square(monkeypatch):
    monkeypatch.setattr(grouping, "FAN_OUT", 16)

    def pieces(tasks):
        rows = [pa.table({"n": np.arange(2000)})] * tasks
        return len(grouping.numbered(LocalRuntime().spread(rows), value_of("n"), tasks).collect())

    assert (pieces(16), pieces(256)) == (16 * 16, 256 * 16)


def test_a_lookup_sends_a_hot_value_to_no_one_task(monkeypatch):
    monkeypatch.setattr(grouping, "TASK_ROWS", 300)
    asking = pa.table({"id": np.where(np.arange(6000) % 2, -7, np.arange(6000)), "n": np.arange(6000)})
    known = pa.table({"id": [-7, 4], "found": ["hot", "four"]})
    workers = LocalRuntime()
    found = looked_up(
        scattered(workers, asking, 20), workers.spread([known]), known.schema.remove(0), "id", 20
    )
    assert max(found.map(len).collect()) <= 400
    assert pa.concat_tables(found.collect()).sort_by("n")["found"].to_pylist() == [
        "hot" if n % 2 else "four" if n == 4 else None for n in range(6000)
    ]
