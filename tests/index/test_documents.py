import gzip

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from deltalake import write_deltalake

from cachecast.errors import InputError
from cachecast.index.documents import read_documents
from cachecast.index.settings import Index

TABLE = pa.table({"URL": ["a", "b"], "page.body": ["café au lait", None]})
LINES = '{"URL": "a", "page.body": ["café", "au lait"], "n": {"x": 1}}\r\n\r\n{"URL": "b"}\r\n'


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("docs [1]", lambda path: pq.write_table(TABLE, path)),
        ("delta", lambda path: write_deltalake(path, TABLE)),
        ("docs.jsonl.gz", lambda path: path.write_bytes(gzip.compress(LINES.encode("utf-8-sig")))),
    ],
)
def test_each_format_gives_the_same_documents(spark, tmp_path, name, write):
    write(tmp_path / name)
    documents = read_documents(spark, Index(documents=str(tmp_path / name), text_column="page.body"))
    assert sorted(documents.collect()) == [("a", "café au lait"), ("b", None)]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b'{"text": "a"}\n{"text": "cut of\n', "not a JSON object"),
        (b'{"text": "a"}{"text": "b"}\n', "not a JSON object"),
        ('{"text": "café"}\n'.encode("cp1252"), "not UTF-8"),
        (b'{"title": "a"}\n', "Set index.text_column to one of title"),
        (b"PAR1 cut off", "files are whole"),
        (b"", "is empty"),
    ],
)
def test_bad_documents_are_refused(spark, tmp_path, content, message):
    (tmp_path / "docs").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_documents(spark, Index(documents=str(tmp_path / "docs")))
