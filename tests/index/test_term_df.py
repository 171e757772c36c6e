import gzip

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from cachecast.errors import InputError
from cachecast.execution.spark import SparkRuntime
from cachecast.index.term_df import read_term_df, read_text

PLAIN = "term\tdf\n2016\t12345\ncafé\t7\nnull\t3\nterm\t2\n"
EXPECTED = {"term": ["2016", "café", "null", "term"], "length": [12345, 7, 3, 2]}


@pytest.mark.parametrize(
    "content",
    [
        PLAIN.encode(),
        PLAIN.replace("12345", "1.2345e+04").encode(),
        PLAIN.removeprefix("term\tdf\n").encode(),
        PLAIN.replace("\n", "\r\n").encode("utf-16"),
        gzip.compress(PLAIN.encode("utf-8-sig"), mtime=0),
        'Export\n\n"Term";"Doc. freq";ttf\n"2016";12.345;9\n;;\ncafé;7,0;9\nnull;3;9\nterm;2;9'.encode(),
        'w,n\n2016,"12,345"\ncafé,7\nnull,3\nterm,2\n'.encode(),
        "  12345 2016\n      7 café\n      3 null\n      2 term\n".encode(),
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, content):
    (tmp_path / "df").write_bytes(content)
    assert read_text(str(tmp_path / "df")).to_pydict() == EXPECTED


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"term\tdf\na\t3\nb\t0.25\n", "Line 3"),
        (b"term\tdf\na\t3\nb\t-1\n", "Line 3"),
        (b"term,df\na,3\nb,1,234\n", "Line 3"),
        (b"term\tdf\na\t3\n\t4\n", "Line 3"),
        (b"a\t3\t4\nb\t5\t6\n", "which column"),
        (b"term\tdf\n", "no terms"),
        (PLAIN.encode("cp1252"), "Save it as UTF-8"),
        (gzip.compress(PLAIN.encode(), mtime=0)[:-9], "damaged"),
    ],
)
def test_a_bad_table_is_refused(tmp_path, content, message):
    (tmp_path / "df").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_text(str(tmp_path / "df"))


def test_parquet_is_read_and_its_counts_are_checked(spark, tmp_path):
    pq.write_table(pa.table({"df": [3.0], "term": ["A"]}), tmp_path / "good")
    pq.write_table(pa.table({"df": [0.5], "term": ["a"]}), tmp_path / "bad")
    found = read_term_df(SparkRuntime(spark), str(tmp_path / "good")).collect()
    assert [row.asDict() for row in found] == [{"term": "a", "length": 3}]
    with pytest.raises(InputError, match=r"the count 0\.5"):
        read_term_df(SparkRuntime(spark), str(tmp_path / "bad"))
