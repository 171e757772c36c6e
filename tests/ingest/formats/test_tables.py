import csv
import io
from unittest.mock import patch

import openpyxl
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from cachecast.errors import InputError
from cachecast.ingest.layout import Piece
from cachecast.ingest.readers.pieces import count_lines, split
from cachecast.storage.files import File
from tests.ingest.reading import minutes, rows_in


def outcome(lines, header="time,query"):
    rows = rows_in(io.BytesIO("\n".join([header, *lines]).encode(errors="surrogateescape")))
    return [row["reason"] or row["typed_query"] for row in rows]


def written(queries, delimiter=",", query_first=False):
    text = io.StringIO()
    rows = [("time", "query"), *zip(minutes(len(queries), "{time}"), queries, strict=True)]
    csv.writer(text, delimiter=delimiter, lineterminator="\n").writerows(
        row[::-1] if query_first else row for row in rows
    )
    return io.BytesIO(text.getvalue().encode())


QUERIES = st.lists(st.text('ab",;\n\\', max_size=6).map("{}a".format), min_size=1, max_size=20)


@example(['a\\"\na'], ",", False)
@example(["\na"], ",", True)
@given(QUERIES, st.sampled_from(",;"), st.booleans())
def test_what_a_csv_library_writes_comes_back_unchanged(queries, delimiter, query_first):
    assert [row["typed_query"] for row in rows_in(written(queries, delimiter, query_first))] == queries


@given(QUERIES, st.integers(50, 2000))
def test_pieces_read_as_the_whole_file_does(queries, piece_bytes):
    stream = written([query for odd in queries for query in (odd, *["plain"] * 11)])

    def pieces(layout):
        row = 1
        for piece in split(stream, File("log", len(stream.getvalue()), 0), layout):
            yield Piece("log", piece.start, piece.end, row)
            row += count_lines(stream, piece) if piece.end else 0

    with patch("cachecast.ingest.readers.pieces.PIECE_BYTES", piece_bytes):
        assert rows_in(stream, pieces=pieces) == rows_in(io.BytesIO(stream.getvalue()))


@pytest.mark.parametrize("closer", ["plain", 'nail 5"', '"quoted"'])
def test_an_unclosed_quote_costs_one_row(closer):
    first, *rest = minutes(4, "{time},")
    lines = [first + '"red shoes', rest[0] + "a", rest[1] + closer, rest[2] + "b"]
    assert outcome(lines) == ["unclosed quote", "a", closer.replace('"quoted"', "quoted"), "b"]


def test_damage_is_rejected_row_by_row():
    time = "2026-03-13 06:00:00"
    lines = [
        f"{time}\tcafé",
        f"{time}\ttab\tinside",
        f"{time}\t\udcff",
        "soon\ta",
        "\tb",
        f"{time}\t ",
        "\t",
        f"{time}\tnaïve",
    ]
    assert outcome(lines, "time\tquery") == [
        "café",
        "wrong number of fields",
        "invalid bytes",
        "unreadable time",
        "no time",
        "empty query",
        "naïve",
    ]


def test_between_tabs_quotes_are_the_users_unless_a_spreadsheet_wrote_them():
    time = "2026-03-13 06:00:00\t"
    assert outcome([time + '"red shoes"', time + '"open'], "time\tquery") == ['"red shoes"', '"open']
    assert outcome([time + '"a, b"', time + '"say ""hi"""'], "time\tquery") == ["a, b", 'say "hi"']


def test_a_backslash_may_escape_a_quote_as_spark_writes_it():
    assert outcome(['2026-03-13 06:00:00,"say \\"hi\\", twice"']) == ['say "hi", twice']


@pytest.mark.parametrize(
    ("encoding", "queries"),
    [
        ("cp1252", ["café crème", "größe 42"]),
        ("utf-16-be", ["café", "地图"]),
        ("utf-32", ["café", "地图"]),
        ("cp1251", ["купить телефон", "погода в москве", "расписание поездов", "новости сегодня"]),
    ],
)
def test_encodings_are_detected(look, encoding, queries):
    lines = [f"{time},{query}" for time, query in zip(minutes(20, "{time}"), queries * 10, strict=False)]
    assert look("\r\n".join(["time,query", *lines]).encode(encoding))["first_queries"][:2] == queries[:2]


def test_an_ambiguous_encoding_names_its_setting(look):
    content = "\n".join(["time,query", *minutes(20, "{time},żółta łódź")]).encode("cp1250")
    with pytest.raises(InputError, match=r"Set logs\.encoding"):
        look(content)
    assert look(content, "logs.encoding=cp1250")["first_queries"][0] == "żółta łódź"


def test_search_time_is_preferred_and_true_ambiguity_stops(look):
    lines = minutes(3, "2027-01-01 00:00:00,{time},a,b")
    assert look("\n".join(["timestamp,Search Time,query,url", *lines]))["first"] == "2026-03-13T06:00:00Z"
    ambiguous = "\n".join(["click_time,time,query,keyword", *lines])
    with pytest.raises(InputError, match=r"any of query, keyword.*logs\.columns\.query"):
        look(ambiguous)
    assert look(ambiguous, "logs.columns.query=Keyword")["first_queries"][0] == "b"


def test_page_filters_and_sort_are_part_of_the_key(look):
    variants = ["a,1,,", "a,,,", "a,2,,", "a,1,red,", "a,1,,red", "A,1,,red"]
    lines = [f"2026-03-13 06:00:00,{variant}" for variant in variants]
    content = "\n".join(["time,q,page,filters,sort", *lines])
    assert look(content)["distinct_queries"] == 4
    assert look(content, "logs.columns.key_fields=[]", "logs.columns.page=false")["distinct_queries"] == 1


def test_a_page_column_of_urls_is_not_the_result_page(look):
    assert "page" not in look("\n".join(["time,q,Page", *minutes(5, "{time},a,/shop/{n}")]))["columns"]


def test_files_with_no_header(look):
    assert look("\n".join(minutes(5)))["searches"] == 5
    three = "\n".join(minutes(5, "u{n}\t{time}\tshoes"))
    with pytest.raises(InputError, match=r"no header.*logs\.columns\.query"):
        look(three)
    assert look(three, "logs.columns.query=3")["first_queries"][0] == "shoes"


def test_sogou_2008_takes_its_date_from_the_name_and_joins_later_clicks(look):
    content = (
        "00:00:01\t111\t[地图+北京]\t1 1\ta.cn\n00:00:09\t111\t[地图+北京]\t4 2\tb.cn\n"
        "00:00:20\t222\t[地图+北京]\t2 1\ta.cn\n00:05:00\t111\t[地图+北京]\t1 1\ta.cn\n"
    ).encode("gbk")
    found = look(content, name="SogouQ.20080601")
    assert (found["searches"], found["collapsed"], found["first"]) == (3, 1, "2008-06-01T00:00:01Z")
    assert found["first_queries"][0] == "地图 北京"
    assert "logs.date" in look(content, name="SogouQ.sample")["notes"][0]


def test_a_workbook_is_read_across_sheets_with_queries_as_typed(look):
    workbook, saved = openpyxl.Workbook(), io.BytesIO()
    workbook.active.append(["Cover page"])
    for query in ("=1+1", 7):
        sheet = workbook.create_sheet()
        sheet.append(["Search term", "Date"])
        sheet.append([query, 46094.25])
    workbook.save(saved)
    found = look(saved.getvalue())
    assert (found["first_queries"], found["first"]) == (["=1+1", "7"], "2026-03-13T06:00:00Z")


def test_past_the_stated_share_the_file_is_refused_but_empty_queries_do_not_count(look):
    good = ["time,query", *minutes(40)]
    assert look("\n".join([*good, *minutes(200, "{time},")]))["rejected"] == 200
    bad = "\n".join([*good, *["never,a"] * 10])
    with pytest.raises(InputError, match=r"day\.csv: 10 of 50 rows.*unreadable time"):
        look(bad, name="day.csv")
    assert look(bad, "logs.limits.unparsable_share=0.2")["searches"] == 40
