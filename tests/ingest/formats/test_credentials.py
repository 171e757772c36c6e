"""What the `received` JSON of a web request says of its credentials and cookies."""

import io
import json

import pytest

from tests.ingest.made_up import SEARCHES, access, lines
from tests.ingest.reading import rows_in

W3C = "#Fields: date time cs-uri-stem cs-uri-query sc-status cs-username cs(Cookie)\n"
REQUEST = {"time": "2026-04-17T06:00:00Z", "remote_addr": "203.0.113.5", "uri": "/search?q=a", "status": 200}


def shown(log):
    rows = rows_in(io.BytesIO(log.encode()))
    assert "secret" not in str(rows)
    said = [json.loads(row["received"]) for row in rows]
    return [{name: each[name] for name in each.keys() & {"authorization", "cookies"}} for each in said]


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        (" - - ", {}),
        (" - secret ", {"authorization": True}),
        (" - my secret ", {"authorization": True}),
        (' - "" ', {"authorization": True}),
        (", 198.51.100.7 - - ", {}),
        (", 198.51.100.7 - secret ", {"authorization": True}),
        (" - - shop.example ", {}),
        (" shop.example ", {}),
    ],
)
def test_an_access_log_shows_only_that_there_was_a_remote_user(fields, expected):
    assert shown(access(SEARCHES[0]).replace(" - - ", fields)) == [expected]


def test_a_w3c_log_shows_the_user_and_the_names_of_cookies():
    ends = ["secret sid=secret;+_ga=secret", "- -", "- b=secret;%2520a=x=secret"]
    assert shown(W3C + "".join(f"2026-04-17 06:00:00 /search q=a 200 {end}\n" for end in ends)) == [
        {"authorization": True, "cookies": ["_ga", "sid"]},
        {"cookies": []},
        {"cookies": ["a", "b"]},
    ]


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ({}, {}),
        ({"remote_user": "-"}, {}),
        ({"remote_user": "secret", "http_authorization": ""}, {"authorization": True}),
        ({"http_authorization": "Bearer secret"}, {"authorization": True}),
        ({"http_authorization": "-", "http_cookie": ""}, {"authorization": False, "cookies": []}),
        ({"http_cookie": "sid=secret; secret"}, {"cookies": ["", "sid"]}),
        ({"request": {"headers": {"Cookie": ["sid=secret; a=1"]}}}, {"cookies": ["a", "sid"]}),
        ({"request": {"headers": {"Cookie": ["REDACTED"]}}}, {"cookies": [""]}),
        ({"request_Authorization": "REDACTED", "ClientUsername": "-"}, {"authorization": True}),
        ({"sent_http_set_cookie": "sid=secret", "upstream_http_authorization": "secret"}, {}),
    ],
)
def test_a_json_log_shows_what_its_columns_hold(columns, expected):
    assert shown(lines(lambda _: REQUEST | columns, of=SEARCHES[:1])) == [expected]
