"""What belongs in the cache key by default: all that may change a search's results."""

import io
import json
import random
from urllib.parse import urlencode

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tests.ingest.made_up import access, assert_as_made, lines, searches, solr
from tests.ingest.reading import rows_in

TENANTS = (
    "org_id orgId ORG_ID orgid organisation tenant TenantName X-Tenant-Id site siteId website account "
    "account_id workspace WorkspaceID store store_code shop customer customer_id index index_name company_id "
    "user.org_id context.tenant.id"
)


def keys_in(content, *overrides):
    rows = rows_in(io.BytesIO(content if isinstance(content, bytes) else content.encode()), *overrides)
    assert not any(row["reason"] for row in rows)
    return len({(row["typed_query"], row["page"], row["key_fields"]) for row in rows})


def nested(name, value):
    for part in reversed(name.split(".")):
        value = {part: value}
    return value


def parquet(records):
    pq.write_table(pa.Table.from_pylist(records), stream := io.BytesIO())
    return stream.getvalue()


@pytest.mark.parametrize("name", TENANTS.split())
def test_a_tenant_is_in_the_key_of_every_format(name):
    def record(s):
        return {"time": s.iso, "query": "tea"} | nested(name, s.n % 3 + 1)

    logs = {
        "csv": lines(lambda s: f"{s.iso},tea,{s.n % 3 + 1}", f"time,query,{name}"),
        "jsonl": lines(record),
        "parquet": parquet([record(s) for s in searches()]),
        "url": lines(lambda s: access(s, f"/search?q=tea&{name}={s.n % 3 + 1}")),
        "beside a url": lines(lambda s: {"time": s.iso, "uri": "/search?q=tea"} | nested(name, s.n % 3 + 1)),
        "solr": lines(lambda s: solr(s, f"q=tea&{name}={s.n % 3 + 1}")),
    }
    assert {kind: keys_in(log) for kind, log in logs.items()} == dict.fromkeys(logs, 3)


def test_vespas_yql_is_in_the_key(look):
    def request(s):
        yql = f"select * from item where userQuery() and shop={s.n % 3}"
        return {"time": s.iso, "uri": f"/search/?{urlencode({'yql': yql, 'query': 'tea'})}", "code": 200}

    found = look(lines(request))
    assert (found["distinct_queries"], found["first_queries"][0]) == (3, "tea")
    assert "may change the results: yql." in found["notes"][-1]


@pytest.mark.parametrize(
    ("parameter", "keys"),
    [
        (lambda n: f"shelf={n % 2}", 2),
        (lambda n: f"xq={n * 7919}", 60),
        (lambda n: f"t={('week', 'year')[n % 2]}", 2),
        (lambda n: f"sid={n % 2}", 2),
        (lambda n: f"q={'ab'[n % 2]}", 2),
        (lambda n: ("sort=a&sort=b", "sort=b&sort=a")[n % 2], 2),
        (lambda n: f"shelf=%F{n % 2 + 8}", 2),
        (lambda n: f"t={1776408156000 + n}&random={random.Random(n).random()}&_={n}", 1),
        (lambda n: f"utm_source={n}&gclid={n}&fbclid={n}&request_id={n}&PHPSESSID={n}&sid={n}", 1),
    ],
)
def test_a_parameter_is_left_out_only_if_it_is_known_to_change_nothing(parameter, keys):
    assert keys_in(lines(lambda s: access(s, f"/search?q=tea&{parameter(s.n)}"))) == keys


def test_the_settings_may_leave_a_parameter_out():
    log = lines(lambda s: access(s, f"/search?q=tea&shelf={s.n % 2}&who={s.n % 3}"))
    assert [keys_in(log, "logs.columns.key_fields=[who]"), keys_in(log, "logs.columns.user=who")] == [3, 2]


@pytest.mark.parametrize("given", ["api_key=secret", "userId=secret", "u=secret%40example.com"])
def test_a_credential_or_a_person_keeps_searches_apart_but_is_not_spelled_out(given):
    log = lines(lambda s: access(s, f"/search?q=tea&{given}{s.n % 2}"))
    assert keys_in(log) == 2
    assert not any("secret" in row["key_fields"] for row in rows_in(io.BytesIO(log.encode())))


@pytest.mark.parametrize(
    "name", ["dealer", "hospital_id", "category", "lang", "doc_type", "in_stock", "client_id", "facet_size"]
)
def test_a_column_that_may_choose_the_results_is_in_the_key(name):
    assert (
        keys_in(lines(lambda s: f"{s.iso},{s.user},tea,{name[0]}{s.n % 2}", f"time,user,query,{name}")) == 2
    )


def test_what_describes_the_user_or_the_outcome_is_no_key():
    names = [
        "session_id",
        "visitor_id",
        "request_id",
        "traceId",
        "user_agent",
        "browser",
        "device",
        "server",
        "hostname",
        "status",
        "cache_hit",
        "response_time",
        "num_found",
        "top_result",
        "clicked_category",
        "result_index",
        "geo.region",
        "utm_source",
        "api_key",
        "site_search_latency",
        "account_created_at",
        "customer_ip",
        "weekday",
        "kubernetes.namespace",
        "_index",
    ]
    log = lines(
        lambda s: {"time": s.iso, "user": s.user, "query": "tea"} | dict.fromkeys(names, f"v{s.n % 3}")
    )
    assert keys_in(log) == 1


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("index", lambda s: s.n),
        ("index", lambda s: f"logs-{s.iso[:10]}"),
        ("customer_id", lambda s: s.user),
        ("cost", lambda s: s.n % 4 + 0.5),
        ("ticket", lambda s: f"t{s.n}"),
    ],
)
def test_a_row_number_a_shoppers_id_or_a_measure_is_no_key(name, value):
    assert keys_in(lines(lambda s: f"{s.iso},tea,{value(s)}", f"time,query,{name}")) == 1


def test_a_column_that_describes_a_click_does_not_split_its_search(look):
    def clicks(s):
        return [f"{s.iso},{s.user},{s.query},{rank},brand {rank},shop {len(s.query)}" for rank in (1, 2)]

    assert_as_made(found := look(lines(clicks, "time,user,query,position,brand,shop")))
    assert found["key_fields"] == ["shop"]


def test_days_that_were_read_under_another_key_are_pointed_out(look_in_folder):
    days = searches(300)
    old = lines(lambda s: json.dumps({"time": s.iso, "query": s.query}), of=days[:200])
    new = lines(lambda s: json.dumps({"time": s.iso, "query": s.query, "org": s.n % 2}), of=days[200:])
    (finding,) = look_in_folder({"1.jsonl": old, "2.jsonl": new})["checks"]
    assert (finding["check"], finding["searches"]) == ("key_changes", 200)
    assert f"logs.since={days[200].iso[:19]}Z" in finding["message"]
    assert look_in_folder({}, f"logs.since={days[200].iso[:19]}Z")["checks"] == []
