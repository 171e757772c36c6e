import io
import random
from itertools import chain

import openpyxl
import pytest

from cachecast.errors import InputError
from tests.ingest.made_up import QUERIES, SEARCHES, assert_as_made, lines, searches


def took(search):
    return random.Random(search.n).randrange(3, 900)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("date,query,time", lambda s: f"{s.iso},{s.query},{took(s) / 1000}"),
        ("timestamp,query,query_time", lambda s: f"{s.iso},{s.query},{took(s)}"),
        ("timestamp,query,search_time", lambda s: f"{s.iso},{s.query},{took(s)}ms"),
        ("created_at,query,time", lambda s: f"{s.iso},{s.query},00:00:0{s.n % 9}"),
        ("received,query,time", lambda s: f"{s.iso},{s.query},{took(s)}"),
        ("timestamp,ts,query", lambda s: f"{s.iso},{s.iso[:19]},{s.query}"),
        ("time,query,term", lambda s: f"{s.iso},q={s.escaped}&_={s.n},{s.query}"),
        ("time,query,search_term", lambda s: f"{s.iso},{1000 + s.n},{s.query}"),
        ("time,query", lambda s: f"{s.iso},?text={s.escaped}&nonce={s.n}"),
        ("time,query", lambda s: f"{s.iso},https://shop.example/find?k={s.escaped}&sid={s.n}"),
        ("time,link", lambda s: f"{s.iso},/search?q={s.escaped}"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_column_is_chosen_by_its_values_too(look, header, row):
    assert_as_made(look(lines(row, header)))


def test_durations_are_no_times_but_a_counter_may_be(look):
    with pytest.raises(InputError, match=r"as time holds durations.*logs\.columns\.timestamp"):
        look(lines(lambda s: f"{took(s)},{s.query}", "time,query"))
    assert look(lines(lambda s: f"{100 * s.n},{s.query}", "time,query"))["searches"] == 60


def test_addresses_that_people_type_are_queries(look):
    log = lines(lambda s: f"{s.iso},http://www.site{s.n % 5}.example/", "time,query")
    assert look(log)["distinct_queries"] == 5


@pytest.mark.parametrize(
    ("header", "row", "column"),
    [
        ("Day,Search Term,Total Unique Searches", "2026-04-{day},{query},{count}", "Total Unique Searches"),
        ("time,query,count", "2026-04-17 {day}:00:00,{query},{count}", "count"),
        ("minute,time,query,searches", "1,2026-04-17 06:{day}:00,{query},{count}", "searches"),
        ("date,query,clicks,impressions,position", "2026-04-{day},{query},3,{count},2.4", "impressions"),
        ("date,query,wieviele", "2026-04-{day},{query},{count}", "wieviele"),
        ("user,date,query,count", "7,2026-04-{day},{query},{count}", "count"),
        ("month,query,count", "2026-04,{query} {day},{count}", "count"),
        ("date,page,pageviews", "2026-04-{day},/search?q={count},{count}", "pageviews"),
        ("query,frequency", "{query} {day},{count}", "frequency"),
        ("query,popularity,updated", "{query} {day},{count},2026-04-{day} 06:11:{day}", "popularity"),
    ],
    ids=lambda value: value[:24],
)
def test_totals_are_refused(look, header, row, column):
    rows = [
        row.format(day=day, query=query, count=day * len(query)) for day in range(13, 20) for query in QUERIES
    ]
    with pytest.raises(InputError, match=f"totals, not searches: its column {column} counts them"):
        look("\n".join([header, *rows]))


def test_a_count_of_results_makes_no_totals(look):
    assert_as_made(look(lines(lambda s: f"{s.iso},{s.query},{took(s)}", "time,query,count")))
    by_day = lines(lambda s: f"{s.iso[:10]},{s.query},{took(s)}", "date,query,count")
    assert look(by_day, "logs.columns.result_count=count")["searches"] == 60


def aol_rows(s):
    time = s.iso[:19].replace("T", " ")
    clicks = [[s.user, s.query, time, rank, "http://a.example"] for rank in range(1, 1 + s.n % 3)]
    return [*(clicks or [[s.user, s.query, time]]), *[[99, "-", time]] * (s.n == 5)]


def test_aols_removed_queries_are_known_in_a_workbook_and_with_no_header(look):
    workbook, saved = openpyxl.Workbook(), io.BytesIO()
    for row in [["AnonID", "Query", "QueryTime", "ItemRank", "ClickURL"], *chain(*map(aol_rows, SEARCHES))]:
        workbook.active.append(row)
    workbook.save(saved)
    for content in (saved.getvalue(), lines(lambda s: ["\t".join(map(str, row)) for row in aol_rows(s)])):
        assert_as_made(found := look(content))
        assert found["rejected_by_reason"] == {"removed query": 1}


@pytest.mark.parametrize(
    "row",
    [
        lambda s: f"{s.iso}\t{s.query}" + "\t3\thttp://a.example" * (s.n % 9 == 4),
        lambda s: f"u{s.user}\t{s.iso}\t{s.query}" + "\t3" * (s.n % 2) + "\tde" * (s.n % 4 == 1),
    ],
)
def test_rows_with_no_header_may_differ_in_width(look, row):
    assert_as_made(look(lines(row)))


@pytest.mark.parametrize(
    ("header", "end"), [(None, ""), ("time\tquery\tuser\turl", "\tu1\t"), ("time\tquery\tuser", "\tu1\t")]
)
def test_a_tab_in_a_query_never_cuts_it_short(look, header, end):
    found = look(lines(lambda s: f"{s.iso}\t{s.query}" + "\tand more" * (s.n in (20, 30)) + end, header))
    assert_as_made(found, count=58)
    assert found["rejected_by_reason"] == {"wrong number of fields": 2}


@pytest.mark.parametrize(
    ("column", "values", "keys"),
    [
        ("page", ["", "0", "1", "2"], 3),
        ("page", ["", "1", "2"], 2),
        ("offset", ["0", "0", "10"], 2),
        ("offset", range(60), 1),
    ],
)
def test_pages_stay_apart_however_they_are_counted(look, column, values, keys):
    log = lines(lambda s: f"{s.iso},a,{values[s.n % len(values)]}", f"time,query,{column}")
    assert look(log)["distinct_queries"] == keys


@pytest.mark.parametrize(
    ("check", "setting", "header", "row"),
    [
        (
            "one_key",
            "logs.columns.query",
            "time,query",
            lambda s: f"{s.iso},{'products' if s.n % 9 else 'a'}",
        ),
        ("no_repeats", "logs.columns.query", "time,query", lambda s: f"{s.iso},{s.query} #{s.n}"),
        ("no_repeats", "logs.columns.key_fields", "time,query,filter", lambda s: f"{s.iso},{s.query},{s.n}"),
        (
            "quick_repeats",
            "logs.where",
            "time,user,query",
            lambda s: [f"{s.later(3 * n).iso},{s.user},{s.query}" for n in range(1 + s.n % 2)],
        ),
        ("quick_repeats", "logs.drop.duplicates", "time,query", lambda s: [f"{s.iso},{s.query}"] * 2),
    ],
)
def test_what_looks_unlike_searches_is_said_first(tmp_path, look, command, check, setting, header, row):
    found = look(lines(row, header))
    assert [finding["check"] for finding in found["checks"]] == [check]
    assert setting in found["notes"][0]
    assert command("inspect", tmp_path / "log")[1].startswith(f"Warning: {found['notes'][0]}\n")


def test_a_busy_log_behind_a_proxy_is_not_doubted(look):
    busy = searches(3000, gap=0.01, queries=[f"query {n}" for n in range(200)])
    assert look(lines(lambda s: f"{s.iso},10.0.0.1,{s.query}", "time,ip,query", busy))["checks"] == []
