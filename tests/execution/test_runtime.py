"""Both runtimes, against plain Python."""

import gzip
import os
from collections import Counter
from contextlib import ExitStack
from datetime import UTC, datetime, timedelta

import numpy as np
import pyarrow as pa
import pytest

from cachecast.errors import InputError
from cachecast.execution import local
from cachecast.execution.local import LocalRuntime
from cachecast.execution.runtime import NeedsSpark
from cachecast.execution.spark import SparkRuntime
from cachecast.storage.frames import using_properties
from cachecast_live.keys import key_hash

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
FIVE_PARTITIONS = {"spark.sql.shuffle.partitions": "5", "spark.sql.adaptive.enabled": "false"}
NOTHING = pa.table({"n": pa.array([], pa.int64())})


def scattered(runtime, rows):
    """The rows in a random order, in several chunks or partitions."""
    mixed = rows.take(np.random.default_rng(0).permutation(len(rows)))
    return runtime.union([runtime.from_arrow(mixed.take([*range(n, len(rows), 2)])) for n in range(2)])


def tuples(runtime, frame):
    return sorted(tuple(row.values()) for row in runtime.to_arrow(frame).to_pylist())


def never(*_):
    raise AssertionError("There is nothing to call this function on.")


def test_sql_joins_groups_and_adds_up_in_64_bits(runtime):
    numbers = [*range(-20, 20), 2**53 + 1]
    rows = scattered(runtime, pa.table({"id": [n % 4 for n in numbers], "order": numbers}))
    names = runtime.from_arrow(pa.table({"id": [0, 1, 9], "name": ["zero", "one", "nine"]}))
    totals = runtime.sql(
        """SELECT name, sum(`order`) AS total, count_if(`order` < 0) AS negative
            FROM {rows} LEFT JOIN {names} USING (id) GROUP BY name""",
        rows=rows,
        names=names,
    )
    groups = {"zero": [0], "one": [1], None: [2, 3]}
    found = runtime.to_arrow(totals)
    assert found.schema.types == [pa.string(), pa.int64(), pa.int64()]
    assert {row["name"]: (row["total"], row["negative"]) for row in found.to_pylist()} == {
        name: (sum(n for n in numbers if n % 4 in ids), 5 * len(ids)) for name, ids in groups.items()
    }
    unnamed = runtime.sql("SELECT * FROM {rows} ANTI JOIN {names} USING (id)", rows=rows, names=names)
    assert runtime.count(unnamed) == 20


def test_the_functions_of_spark_mean_the_same_in_duckdb(runtime):
    numbers = [-(2**63), -7, -1, 0, 6, 2**63 - 1]
    micros = [-3_600_000_001, -1, 0, 1, 1_773_209_351_000_001, 4_102_444_800_000_000]
    texts = ["", "a_replica_n1", "a_replica_n1 ", "é%", "%é", "_"]
    items = [[], [1], [2, 3], [], [4], [5, 5]]
    times = [EPOCH + timedelta(microseconds=each) for each in micros]
    rows = scattered(runtime, pa.table({"n": numbers, "ts": times, "text": texts, "items": items}))
    found = runtime.sql(
        """SELECT n, pmod(n, 3) AS place, n div 4 AS whole, n / 4 AS part, unix_micros(ts) AS micros, ts,
                ts >= '1970-01-01T00:00:00+00:00' AS is_late, size(items) AS length,
                regexp_like(text, '_n[0-9]+$') AS matches, startswith(text, '%') AS starts,
                xxhash64(text, CAST(2 AS int), text) AS hash
            FROM {rows}""",
        rows=rows,
    )
    assert tuples(runtime, found) == [
        (
            *(n, n % 3, n // 4 if n > 0 else -(-n // 4), n / 4, micro, time, micro >= 0, len(own)),
            *(text == "a_replica_n1", text.startswith("%"), key_hash(text, 2, text)),
        )
        for n, micro, time, text, own in zip(numbers, micros, times, texts, items, strict=True)
    ]
    exploded = runtime.sql("SELECT n, explode(items) AS item FROM {rows}", rows=rows)
    assert tuples(runtime, exploded) == [
        (n, item) for n, own in zip(numbers, items, strict=True) for item in own
    ]


def test_a_null_gives_null_but_for_a_hash_which_skips_it(runtime):
    schema = pa.schema(
        {"n": pa.int64(), "text": pa.string(), "items": pa.list_(pa.int32()), "one": pa.int64()}
    )
    rows = runtime.from_arrow(pa.Table.from_pylist([{"one": 1}], schema))
    (found,) = runtime.rows(
        """SELECT pmod(n, 3) AS a, size(items) AS b, regexp_like(text, 'a') AS c, startswith(text, 'a') AS d,
                xxhash64(text, one, n, items) = xxhash64(one) AS e, concat_ws(' ', text, 'x') AS f
            FROM {rows}""",
        rows=rows,
    )
    assert [*found.values()] == [None, None, None, None, True, "x"]


def test_a_cached_dataframe_is_computed_once_however_many_queries_read_it(spark, tmp_path):
    def read(number):
        with (tmp_path / "reads").open("a") as reads:
            print(number, file=reads)
        yield pa.table({"n": [number]})

    runtime = SparkRuntime(spark)
    frame = runtime.cache(runtime.map_files([1, 2], read, "n bigint", size=0))
    for _ in range(2):
        assert runtime.rows("SELECT sum(n) AS total FROM {rows}", rows=frame) == [{"total": 3}]
        assert frame.storageLevel.useDisk
    assert sorted((tmp_path / "reads").read_text().split()) == ["1", "2"]
    runtime.release()
    assert not frame.storageLevel.useDisk


def test_a_list_is_in_the_order_of_another_column(runtime):
    rows = pa.table(
        {"id": np.arange(60) % 3, "place": np.arange(60), "word": [f"w{n * 7 % 11}" for n in range(60)]}
    )
    lists = runtime.sql(
        f"SELECT id, {runtime.ordered_list('word', 'place')} AS words FROM {{rows}} GROUP BY id",
        rows=scattered(runtime, rows),
    )
    assert tuples(runtime, lists) == [(id, rows["word"].to_pylist()[id::3]) for id in range(3)]


def test_every_file_is_read_once_and_its_rows_get_the_declared_columns(runtime):
    def read(file):
        for batch in range(file % 3):
            yield pa.table({"unwanted": [0.5], "batch": [batch], "file": [file]})

    found = runtime.map_files(range(11), read, "file bigint, batch int", size=0)
    assert runtime.to_arrow(found).schema == pa.schema({"file": pa.int64(), "batch": pa.int32()})
    assert tuples(runtime, found) == [(file, batch) for file in range(11) for batch in range(file % 3)]


@pytest.mark.parametrize("is_python", [False, True])
def test_every_row_is_in_one_batch_and_no_batch_is_empty(runtime, monkeypatch, is_python):
    def odd_squares(rows):
        assert len(rows)
        numbers = rows["n"].to_numpy()
        return pa.table({"square": numbers[numbers % 2 == 1] ** 2})

    monkeypatch.setattr(local, "_BATCH_ROWS", 7)
    monkeypatch.setattr(local, "_PYTHON_BATCH_ROWS", 20)
    rows = runtime.union([runtime.from_arrow(NOTHING), scattered(runtime, pa.table({"n": range(50)}))])
    found = runtime.map_batches(rows, odd_squares, "square int", is_python=is_python)
    assert tuples(runtime, found) == [(n**2,) for n in range(1, 50, 2)]


@pytest.mark.parametrize(("count", "jobs"), [(1, "abcde"), (4, "abcde"), (4, "a")])
def test_every_job_runs_once_on_each_whole_partition(runtime, count, jobs):
    """Of four partitions, number 1 has nothing to run, and number 2 has no rows."""

    def prepare(number, rows):
        assert rows.column_names == ["n"]
        total = sum(rows["n"].to_pylist())
        return (
            None if number == 1 else lambda job: pa.table({"number": [number], "job": [job], "sum": [total]})
        )

    numbers = [n for n in range(-9, 30) if n % 4 != 2]
    rows, columns = scattered(runtime, pa.table({"n": numbers})), "number int, job string, sum bigint"
    found = runtime.run_per_partition(rows, f"pmod(n, {count})", count, jobs, prepare, columns)
    assert tuples(runtime, found) == [
        (number, job, sum(n for n in numbers if n % count == number))
        for number in (0, 3)[:count]
        for job in jobs
    ]


def test_rows_with_the_same_key_are_in_one_group(runtime):
    def counted(rows):
        counts = Counter(word and word.lower() for word in rows["word"].to_pylist())
        return pa.table({"word": [*counts], "count": [*counts.values()], "group": [len(rows)] * len(counts)})

    words = [None if n % 10 == 0 else f"{'wW'[n % 2]}{n % 17}" for n in range(200)]
    rows = scattered(runtime, pa.table({"word": words}))
    found = runtime.apply_by_key(rows, "lower(word)", 3, counted, "word string, count int, group int")
    groups = runtime.to_arrow(found).to_pylist()
    assert len(groups) == 18
    assert {row["word"]: row["count"] for row in groups} == Counter(word and word.lower() for word in words)
    assert max(row["group"] for row in groups) < len(words)


@pytest.mark.parametrize("distinct_times", [1, 4])
def test_rows_are_numbered_in_order_however_many_tie(runtime, distinct_times):
    files = ["Z", "a", "é", "\uff5e", "\U0001f600"]
    rows = [(n * distinct_times // 600, files[n % 5], n) for n in range(600)]
    table = pa.table([*map(list, zip(*rows, strict=True))], ["time", "file", "row"])
    with ExitStack() as stack:
        if isinstance(runtime, SparkRuntime):
            stack.enter_context(using_properties(runtime.spark, FIVE_PARTITIONS))
        numbered = runtime.number_rows(scattered(runtime, table), ["time", "file", "row"], 2**33)
        assert tuples(runtime, numbered) == [(*row, seq) for seq, row in enumerate(sorted(rows), 2**33)]


def test_a_hash_column_equals_the_sql_function_and_a_null_does_not_pass_a_condition(runtime):
    rows = scattered(runtime, pa.table({"n": range(9), "text": ["a", None, "é"] * 3}))
    hashed = runtime.where(runtime.with_hash(rows, "hash", ["n", "text"]), "text <> 'a' OR n < 2")
    expected = runtime.sql("SELECT *, xxhash64(n, text) FROM {rows} WHERE n IN (0, 1, 2, 5, 8)", rows=rows)
    assert tuples(runtime, hashed) == tuples(runtime, expected)


def test_numbers_run_on_over_an_empty_partition(spark):
    runtime = SparkRuntime(spark)
    with using_properties(spark, FIVE_PARTITIONS):
        numbered = runtime.number_rows(spark.range(3, numPartitions=6), ["id"], 7)
        assert 0 in numbered.rdd.glom().map(len).collect()
        assert tuples(runtime, numbered) == [(0, 7), (1, 8), (2, 9)]
    runtime.release()


def test_an_empty_frame_gives_empty_frames_with_their_columns(runtime):
    empty = runtime.cache(runtime.from_arrow(NOTHING))
    results = [
        runtime.map_files([], never, "n bigint", size=0),
        runtime.map_batches(empty, never, "n bigint"),
        runtime.map_batches(empty, never, "n bigint", is_python=True),
        runtime.run_per_partition(empty, "0", 1, "ab", never, "n bigint"),
        runtime.apply_by_key(empty, "n", 2, never, "n bigint"),
        runtime.sql("SELECT sum(n) AS n FROM {rows} GROUP BY n", rows=empty),
        runtime.union([empty, empty]),
        runtime.where(runtime.with_hash(empty, "hash", ["n"]), "hash > 0").select(["n"]),
    ]
    assert [runtime.to_arrow(each) for each in results] == [NOTHING] * len(results)
    assert runtime.to_arrow(runtime.number_rows(empty, ["n"], 5)) == NOTHING.append_column(
        "seq", NOTHING["n"]
    )
    assert runtime.count(empty) == 0


def test_python_runs_in_child_processes_and_their_refusals_come_back(monkeypatch):
    def refuse(_):
        raise InputError("Bad line.")

    def process(_):
        yield pa.table({"id": [os.getpid()]})

    monkeypatch.setattr(LocalRuntime, "cores", 2)
    runtime = LocalRuntime()
    assert runtime.map_files("ab", process, "id int", size=0)["id"].to_pylist() == [os.getpid()] * 2
    assert (
        os.getpid()
        not in runtime.map_files("ab", process, "id int", size=0, is_python=True)["id"].to_pylist()
    )
    with pytest.raises(InputError, match=r"^Bad line\.$"):
        runtime.map_files("ab", refuse, "id int", size=0, is_python=True)


@pytest.mark.parametrize("is_python", [False, True])
def test_a_log_that_unpacks_to_more_than_the_memory_is_left_to_spark(tmp_path, monkeypatch, is_python):
    """Each file fits, but they do not all."""

    def read(path):
        with gzip.open(path, "rt") as lines:
            yield from (pa.table({"line": [line]}) for line in lines)

    (path := tmp_path / "log.gz").write_bytes(gzip.compress((b"q" * 9_999 + b"\n") * 6))
    monkeypatch.setattr(local, "room", lambda: 100_000)
    monkeypatch.setattr(LocalRuntime, "cores", 2)
    options = {"size": 3 * path.stat().st_size, "is_python": is_python}
    assert len(LocalRuntime().map_files([path], read, "line string", **options)) == 6
    with pytest.raises(NeedsSpark, match="too large for this machine's memory"):
        LocalRuntime().map_files([path] * 3, read, "line string", **options)
    assert len(LocalRuntime(any_size=True).map_files([path] * 3, read, "line string", **options)) == 18


def test_a_long_file_is_read_only_until_the_memory_is_full(monkeypatch):
    def read(_):
        for batch in range(1000):
            read_so_far.append(batch)
            yield pa.table({"n": range(1000)})

    monkeypatch.setattr(local, "room", lambda: 100_000)
    read_so_far = []
    with pytest.raises(NeedsSpark):
        LocalRuntime().map_files([0], read, "n bigint", size=1)
    assert len(read_so_far) == 13
