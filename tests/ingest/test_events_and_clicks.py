import io
import random
from collections import Counter, defaultdict
from datetime import timedelta

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cachecast.errors import InputError
from cachecast.ingest.rows import ROWS_SCHEMA
from tests.ingest.made_up import SEARCHES, START, assert_as_made, lines, searches
from tests.ingest.reading import joined, searches_in


def clicks_of(search):
    return list(range(1, 1 + search.n % 4))


def event_log(column, searched, clicked, other):
    def rows(s):
        events = [(searched, ""), (other, 9), *((clicked, rank) for rank in clicks_of(s))]
        return [f"{s.later(n).iso},{s.user},{kind},{s.query},{rank}" for n, (kind, rank) in enumerate(events)]

    return lines(rows, f"time,user,{column},query,position")


@pytest.mark.parametrize(
    "words",
    [
        ("event_type", "SEARCH", "CLICK", "IMPRESSION"),
        ("eventName", "view_search_results", "select_item", "view_item"),
        ("action", "searchResultPage", "visitPage", "checkin"),
        ("type", "query", "search_result_click", "add_to_cart"),
        ("event", "search", "result.clicked", "search_results_shown"),
        ("what", "search", "click", "hover"),
        ("action", "", "click", "impression"),
    ],
    ids=str,
)
def test_other_events_are_no_searches_and_clicks_join_theirs(look, words):
    assert_as_made(look(event_log(*words)))
    found = searches_in(event_log(*words))
    assert [(row["clicks"], row["clicked_ranks"]) for row in found] == [
        (len(clicks_of(search)), clicks_of(search)) for search in SEARCHES
    ]


@pytest.mark.parametrize(
    ("column", "values", "keys"),
    [("type", ["web", "research", "reviews"], 3), ("origin", ["search_box", "related_click"], 1)],
)
def test_a_type_that_is_no_type_of_event_leaves_every_row_a_search(look, column, values, keys):
    found = look(lines(lambda s: f"{s.iso},{values[s.n % len(values)]},tea", f"time,{column},query"))
    assert (found["searches"], found["distinct_queries"]) == (60, keys)


def test_rows_are_filtered_by_any_value_and_that_decides_what_a_search_is(look):
    log = event_log("code", "7", "8", "9")
    assert look(log, "logs.columns.clicked_rank=false")["checks"][0]["check"] == "quick_repeats"
    found = look(log, "logs.where.code=7")
    assert_as_made(found)
    assert found["rejected_by_reason"] == {"filtered out": 150}
    assert_as_made(
        look(event_log("action", "Lookup", "click", "search_bar"), "logs.where.action=lookup,click")
    )
    with pytest.raises(
        InputError, match=r"no column named kode\. Set logs\.where to one of time, user, code"
    ):
        look(log, "logs.where.kode=7")
    with pytest.raises(InputError, match=r"filtered out: 210\)\. Check logs\.where"):
        look(log, "logs.where.code=6")


def ubi_query(s):
    return {"query_id": f"q{s.n}", "client_id": f"c{s.user}", "user_query": s.query, "timestamp": s.iso}


def ubi_events(s, with_query=True):
    said = ubi_query(s) | ({} if with_query else {"user_query": None})
    actions = [("search", None), ("impression", 1), *(("click", rank) for rank in clicks_of(s))]
    return [
        said | {"action_name": name, "event_attributes": {"position": {"ordinal": at}}}
        for name, at in actions
    ]


@pytest.mark.parametrize("with_query", [True, False])
def test_ubi_events_join_the_queries_of_another_file(look_in_folder, with_query):
    stray = ubi_events(SEARCHES[1]._replace(n=999), with_query)[-1]
    events = lines(lambda s: ubi_events(s, with_query)) + lines(lambda _: stray, of=SEARCHES[:1])
    found = look_in_folder({"ubi_events.json": events, "ubi_queries.json": lines(ubi_query)})
    assert_as_made(found)
    assert found["rejected_by_reason"]["event with no search"] == 1


def test_a_bulk_file_may_have_all_its_queries_first():
    many = searches(1200)
    queries = lines(lambda s: [{"index": {"_index": "ubi_queries"}}, ubi_query(s)], of=many)
    found = searches_in(queries + lines(ubi_events, of=many))
    assert [row["clicks"] for row in found] == [len(clicks_of(search)) for search in many]


def test_events_alone_stand_in_for_their_searches_if_they_have_the_query(look):
    found = look(lines(ubi_events))
    assert_as_made(found)
    assert "events but no searches" in found["notes"][0]
    with pytest.raises(InputError, match="clicks, but no query for them"):
        look(lines(lambda s: ubi_events(s, with_query=False)))


def click_log(header, row, late=0):
    def rows(s):
        return [row.format(s=s, time=s.later(late * n).iso, rank=n + 1) for n in range(1 + s.n % 3)]

    return lines(rows, header)


@pytest.mark.parametrize(
    ("header", "row", "late"),
    [
        ("QueryID,keyword,time,doc", "{s.n},{s.query},{time},d{rank}", 0),
        ("search_id,query,time,doc", "s{s.n},{s.query},{time},d{rank}", 900),
        ("request_id,q,ts,item", "r{s.n},{s.query},{time},d{rank}", 20),
        ("session,query,time,Result Position", "{s.user},{s.query},{time},{rank}", 0),
        ("uid,query,time,rank", "{s.user},{s.query},{time},{rank}", 0),
        ("uid,query,time,click_pos", "{s.user},{s.query},{time},{rank}", 40),
        ("query,time,pos", "{s.query},{time},{rank}", 0),
    ],
    ids=lambda value: str(value)[:32],
)
def test_a_row_for_each_click_is_one_search(look, header, row, late):
    assert_as_made(look(click_log(header, row, late)))


def test_results_that_were_shown_are_not_clicks():
    log = lines(
        lambda s: [f"s{s.n},{s.query},{s.iso},{rank},{rank in clicks_of(s)}" for rank in range(1, 6)],
        "search_id,query,time,rank,clicked",
    )
    assert [row["clicked_ranks"] for row in searches_in(log)] == [clicks_of(search) for search in SEARCHES]


@pytest.mark.parametrize(
    "row",
    [lambda s: f"{len(s.query)}{s.query[0]},{s.query},{s.iso}", lambda s: f"u{s.n // 9},{s.query},{s.iso}"],
    ids=["of the text", "of the session"],
)
def test_an_id_of_something_else_joins_nothing(look, row):
    assert_as_made(look(lines(row, "query_id,query,time")))


def test_searches_and_their_clicks_may_be_two_tables(look_in_folder):
    found = look_in_folder(
        {
            "searches.csv": lines(lambda s: f"s{s.n},{s.query},{s.iso}", "search_id,query,time"),
            "clicks.csv": click_log("search_id,query,time,position", "s{s.n},{s.query},{time},{rank}", 1),
        }
    )
    assert_as_made(found)


def test_events_may_have_their_query_in_a_url(look):
    names = ("page_view", "view_search_results", "scroll")
    log = lines(
        lambda s: [f"{s.iso},{s.user},{name},/?q={s.escaped}" for name in names], "ts,uid,event_name,url"
    )
    assert_as_made(look(log))


def test_events_in_parquet_are_read_as_in_text(look):
    rows = [
        {"ts": s.later(n).at, "user": s.user, "event": {"type": kind}, "query": s.query}
        for s in SEARCHES
        for n, kind in enumerate(["search", "click"])
    ]
    pq.write_table(pa.Table.from_pylist(rows), stored := io.BytesIO())
    assert_as_made(look(stored.getvalue()))


def plainly_joined(rows):
    """The rule for clicks and shard lines, a row at a time."""
    last, seen, found = {}, defaultdict(Counter), {}
    for row in sorted(rows, key=lambda row: (row["ts"], row["row"])):
        request = (row["user"], row["typed_query"])
        time, burst = last.get(request, (None, None))
        if time is None or row["ts"] - time > timedelta(milliseconds=row["join_ms"]):
            burst = row["row"]
        last[request] = row["ts"], burst
        seen[burst][row["shard"]] += bool(row["shard"])
        search = found.setdefault((burst, max(0, seen[burst][row["shard"]] - 1)), (row["row"], []))
        search[1].extend(row["clicked_ranks"])
    return sorted(found.values())


@given(st.integers(0, 10_000), st.integers(1, 60))
def test_joining_agrees_with_a_plain_reference(seed, count):
    chance = random.Random(seed)
    rows = [
        {
            "file": "log",
            "row": number,
            "ts": START + timedelta(seconds=chance.randrange(12)),
            "user": chance.choice(["a", "b", None]),
            "typed_query": chance.choice("xy"),
            "join_ms": chance.choice([0, 1000, 3000]),
            "shard": chance.choice([None, "0", "1"]),
            "clicks": 1,
            "clicked_ranks": [number],
        }
        for number in range(count)
    ]
    found = joined(pa.Table.from_pylist(rows, ROWS_SCHEMA))
    assert sorted((row["row"], row["clicked_ranks"]) for row in found) == plainly_joined(rows)
    assert all(row["clicks"] == len(row["clicked_ranks"]) for row in found)
