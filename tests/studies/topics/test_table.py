import gzip

import pytest

from cachecast.errors import InputError
from cachecast.studies.topics.modelling.table import read_text

CSV = 'query,topic\ncafé,food\n"rain, snow",weather\n24" tv,shops\n'
ROWS = [("café", "food"), ("rain, snow", "weather"), ('24" tv', "shops")]


def read(tmp_path, content):
    (tmp_path / "topics").write_bytes(content if isinstance(content, bytes) else content.encode())
    return [tuple(row.values()) for row in read_text(str(tmp_path / "topics")).to_pylist()]


@pytest.mark.parametrize(
    "content",
    [
        CSV,
        CSV.replace("\n", "\r\n").encode("utf-8-sig"),
        CSV.encode("utf-16"),
        gzip.compress(CSV.encode()),
        f"My topics\n\n{CSV},\n\n",
        'Category;n;Search query\nfood;1;café\nweather ;2;rain, snow\nshops;3;"24"" tv"',
    ],
    ids=["plain", "windows", "utf-16", "gzip", "title", "semicolons"],
)
def test_the_ways_to_save_a_table_read_alike(tmp_path, content):
    assert read(tmp_path, content) == ROWS


def test_a_stray_quote_in_a_tab_separated_file_belongs_to_the_query(tmp_path):
    assert read(tmp_path, 'query\ttopic\n"new york\ttravel\n"a b" c\tx\n') == [
        ('"new york', "travel"),
        ('"a b" c', "x"),
    ]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("rain,weather\n", "no header that names a query and a topic"),
        ("query,topic\nrain, snow,weather\n", "Line 2 of .* in double quotes"),
        ('query,topic\nok,x\n"rain,weather\nloan",money\n', "Line 3 of"),
        ("query,topic\nrain\n", "Line 2 of"),
        (CSV.encode("cp1252"), "Save it as UTF-8"),
        (gzip.compress(CSV.encode())[:-9], "damaged"),
    ],
    ids=["no header", "unquoted comma", "open quote", "short row", "code page", "cut gzip"],
)
def test_a_doubtful_table_is_refused(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)
