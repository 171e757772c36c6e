import pyarrow as pa
import pytest
from deltalake import write_deltalake

from cachecast.execution.local import LocalRuntime
from cachecast.execution.spark import SparkRuntime
from cachecast.execution.tables import Tables
from cachecast.ingest.tables import LOG_ROWS
from cachecast.storage.files import plain_path
from cachecast.storage.folder import Folder
from cachecast.storage.query import read_local
from cachecast.storage.schema import TableSpec

SCORES = TableSpec("scores", "Policy", "policy string, hits bigint")
GOOD = {"policy": "lru", "hits": 3}


@pytest.fixture
def tables(spark, tmp_path):
    return Tables(SparkRuntime(spark), Folder.create(str(tmp_path)))


def test_columns_are_written_in_declared_order_after_the_partition(spark, tables):
    tables.replace(SCORES, spark.createDataFrame([(3, "lru")], "hits bigint, policy string"), run_id="a")
    assert [list(row.items()) for row in tables.rows(SCORES)] == [[("run_id", "a"), *GOOD.items()]]


@pytest.mark.parametrize(
    ("rows", "fault"),
    [
        ([GOOD, {"policy": "arc"}], "hits is missing"),
        ([GOOD | {"misses": 1}], "misses is not declared"),
        ("policy string", "hits is missing"),
        ("policy string, hits bigint, misses bigint", "misses is not declared"),
        ("policy string, hits double", "hits is double, not bigint"),
    ],
)
def test_a_write_that_does_not_fit_is_refused(spark, tables, rows, fault):
    rows = spark.createDataFrame([], rows) if isinstance(rows, str) else rows
    with pytest.raises(TypeError, match=f"scores table: {fault}"):
        tables.replace(SCORES, rows, run_id="a")
    assert not tables.exists(SCORES)


def test_a_write_that_would_replace_every_run_is_refused(tables):
    with pytest.raises(TypeError, match="must name its partitions"):
        tables.replace(SCORES, [GOOD])


def test_a_read_with_no_spark_honours_a_deletion_vector(spark, tables):
    tables.replace(SCORES, [GOOD, {"policy": "arc", "hits": 4}], run_id="a")
    location = tables.folder.table_path(SCORES.name)
    spark.sql(f"ALTER TABLE delta.`{location}` SET TBLPROPERTIES (delta.enableDeletionVectors = true)")
    spark.sql(f"DELETE FROM delta.`{location}` WHERE policy = 'arc'")
    assert read_local(location, run_id="a").to_pylist() == [{"run_id": "a", **GOOD}]


FILES = TableSpec("files", "Row", "file string, row bigint", partitions=())
AWKWARD = [
    *("it's", "''", 'a "b"', "`c`", "back\\slash", "end\\", "\\'", "\\u0024", "${x}", "${spark.master}"),
    *("{rows}", "{", "100%_", "x') OR (1 = 1", "a div b", "new\nline", "é ü", ""),
]


@pytest.fixture(params=["in process", "on Spark", "on Spark by URI"])
def any_tables(request, tmp_path):
    """On Spark a table at a path is read as Parquet, and one at a URI through Delta."""
    runtime = (
        LocalRuntime() if request.param == "in process" else SparkRuntime(request.getfixturevalue("spark"))
    )
    return Tables(
        runtime, Folder.create(tmp_path.as_uri() if request.param == "on Spark by URI" else str(tmp_path))
    )


def frame(tables, rows):
    return tables.runtime.from_arrow(FILES.of_rows({"file": file, "row": row} for file, row in rows))


def stored(tables, where="", **filters):
    found = tables.runtime.to_arrow(tables.read(FILES, where=where, **filters))
    return sorted((row["file"], row["row"]) for row in found.to_pylist())


def test_filters_pick_exactly_their_rows_whatever_a_file_is_called(any_tables):
    rows = sorted((file, row) for row, file in enumerate([*AWKWARD, "plain", "local[2]"]))
    any_tables.replace(FILES, frame(any_tables, rows))
    for names in (AWKWARD[::2], AWKWARD[1::2], ["${spark.master}"], []):
        assert stored(any_tables, file=names) == [row for row in rows if row[0] in names]
    assert any_tables.rows(FILES, file="end\\") == [{"file": "end\\", "row": 5}]
    assert stored(any_tables, "row > 1 OR row = 0", row=[range(3), 9, range(5, 5)], file=AWKWARD) == [
        row for row in rows if row[1] in (0, 2, 9)
    ]


def test_no_file_is_skipped_because_its_statistics_cut_a_long_name_short(any_tables):
    names = [letter * 80 + end for letter in ("a", "é", "\U0001f600") for end in ("1.log", "\U0001f600.log")]
    for row, name in enumerate(names):
        any_tables.replace(FILES, frame(any_tables, [(name, row)]), {"file": [name]})
    local = Tables(LocalRuntime(), Folder(plain_path(any_tables.folder.root)))
    assert [stored(local, file=name) for name in names] == [[(name, row)] for row, name in enumerate(names)]


def test_a_run_gets_a_copy_of_the_rows_of_another(any_tables):
    any_tables.replace(SCORES, [GOOD], run_id="a")
    assert any_tables.copy(SCORES.name, {"run_id": "a"}, "b")
    assert not any_tables.copy(SCORES.name, {"run_id": "gone"}, "c")
    assert sorted(any_tables.rows(SCORES), key=str) == [{"run_id": run, **GOOD} for run in "ab"]


def test_only_replaces_exactly_its_rows_whatever_a_file_is_called(any_tables):
    kept = [(file, 1) for file in (*AWKWARD[1::2], "plain", "local[2]")]
    any_tables.replace(FILES, frame(any_tables, [*kept, *((file, 1) for file in AWKWARD[::2])]))
    new = [(file, 2) for file in AWKWARD[2::2]]
    any_tables.replace(FILES, frame(any_tables, new), {"file": AWKWARD[::2]})
    any_tables.replace(FILES, frame(any_tables, []), {"file": []})
    assert stored(any_tables) == sorted([*kept, *new])
    any_tables.replace(FILES, frame(any_tables, []), {"file": AWKWARD[1::2]})
    assert stored(any_tables) == sorted([*kept[-2:], *new])


def test_a_column_that_an_earlier_release_did_not_write_is_null(any_tables):
    any_tables.replace(FILES.only(["file"]), [{"file": "a"}])
    assert stored(any_tables) == [("a", None)]


def test_spark_does_not_commit_over_what_another_run_wrote_in_the_meantime(tables):
    def overtaken(_):
        write_deltalake(location, FILES.of_rows([{"file": "theirs", "row": 2}]), mode="overwrite")
        yield pa.table({"file": ["ours"], "row": [3]})

    location = tables.folder.table_path(FILES.name)
    tables.replace(FILES, [{"file": "first", "row": 1}])
    with pytest.raises(Exception, match="DELTA_CONCURRENT"):
        tables.replace(FILES, tables.runtime.map_files([0], overtaken, FILES.columns, size=0))
    assert stored(tables) == [("theirs", 2)]


@pytest.mark.parametrize("is_old", [False, True], ids=["new table", "table of an earlier release"])
def test_no_query_reaches_the_delta_log_of_log_rows(runtime, tmp_path, is_old):
    """Retention deletes the table's old Parquet files, but not its log."""

    def rows(*files):
        texts = {name: "secret" for name, kind in LOG_ROWS.types.items() if kind == "string"}
        each = (dict.fromkeys(LOG_ROWS.types) | texts | {"file": file, "reason": None} for file in files)
        return LOG_ROWS.of_rows(each)

    tables = Tables(runtime, Folder.create(str(tmp_path)))
    if is_old:  # It has no property that limits the statistics, since that release wrote none.
        write_deltalake(tables.folder.table_path(LOG_ROWS.name), rows())
    tables.replace(LOG_ROWS, runtime.from_arrow(rows("a.log", "b.log")), {"file": ["a.log", "b.log"]})
    tables.replace(LOG_ROWS, runtime.from_arrow(rows("b.log")), {"file": ["b.log"]})

    log = "".join(commit.read_text() for commit in tmp_path.glob("tables/log_rows/_delta_log/*.json"))
    assert ("b.log" in log, "secret" in log) == (True, False)
    assert [row["typed_query"] for row in tables.rows(LOG_ROWS)] == ["secret"] * 2
