"""Searches that a log shows to have been made, but not what they asked."""

import io
import json
import random

import pytest

from cachecast.errors import InputError
from tests.ingest.made_up import access, assert_as_made, lines, searches, solr
from tests.ingest.reading import rows_in


def post(search, url, status=200):
    return access(search, url, status).replace('"GET ', '"POST ')


def only_row(line):
    (row,) = rows_in(io.BytesIO(line.encode()))
    return row


@pytest.mark.parametrize(
    "parameters",
    [
        "",
        "wt=javabin&version=2",
        "rows=5&wt=json&appId=shop",
        "q=tea&logParamsList=q,logParamsList",
        'json={"query" "tea"}',
    ],
)
def test_a_request_that_solr_logged_without_its_search_is_hidden(parameters):
    row = only_row(solr(searches()[0], parameters))
    assert (row["reason"], row["received"]) == ("hidden request", None)


def test_a_request_under_an_empty_log_params_list_is_hidden():
    assert only_row(solr(searches()[0], "").replace(" params={}", ""))["reason"] == "hidden request"


@pytest.mark.parametrize(
    "parameters", ["q=*:*", "q=&wt=json", "q.alt=*:*", "fq=kind:map", "sort=price+asc", "facet=true&rows=0"]
)
def test_a_search_for_everything_or_by_a_filter_alone_stays_a_search(parameters):
    row = only_row(solr(searches()[0], parameters))
    assert (row["reason"], row["typed_query"], bool(row["received"])) == (None, "*:*", True)


@pytest.mark.parametrize(
    "parameters",
    [
        'json.query="tea"&json.filter="brand:b1"&json.filter=["kind:map"]',
        "json={query:'tea',filter:['brand:b1','kind:map'],}",
        'q=jam&fq=brand:b1&json={"query":/*a*/"tea"}&json={"params":{"fq":"a:1"},"filter":"kind:map"}',
    ],
)
def test_json_that_solr_logs_is_read_as_the_parameters_that_it_stands_for(parameters):
    said = json.loads(only_row(solr(searches()[0], parameters))["received"])
    assert said["parameters"] == {"q": ["tea"], "fq": ["brand:b1", "kind:map"]}


def test_a_note_counts_hidden_searches_of_the_core_that_is_studied(look):
    log = lines(lambda s: [solr(s), solr(s, "wt=json", core="films")])
    assert_as_made(found := look(log))
    assert found["notes"][0].startswith(
        "50.0% of the searches are hidden, and count in no figure. Solr logged 60"
    )
    assert look(log, "logs.where.core=books")["notes"] == []


@pytest.mark.parametrize(
    ("render", "remedy"),
    [
        (lambda s: solr(s, ""), "send the JSON as the form parameter json"),
        (lambda s: solr(s).partition("} hits")[0], "%maxLen in Solr's log4j2.xml"),
        (lambda s: post(s, "/api/search"), "Give the log of the engine or the application"),
    ],
)
def test_a_log_that_hides_every_search_is_refused_with_the_remedy(look, render, remedy):
    with pytest.raises(InputError, match=f"hides all of its searches.*{remedy}"):
        look(lines(render))


@pytest.mark.parametrize(
    ("render", "reason"),
    [
        (lambda s: post(s, "/search"), "hidden request"),
        (lambda s: post(s, "/api/v2/search?lang=de"), "hidden request"),
        (lambda s: post(s, "/solr/books/select?fq=kind:map"), "hidden request"),
        (lambda s: access(s, "/shop/_search"), "hidden request"),
        (lambda s: post(s, "/search", 302), "failed request"),
        (lambda s: post(s, "/search/click"), "not a search"),
        (lambda s: post(s, "/saved-search"), "not a search"),
        (lambda s: post(s, "/research"), "not a search"),
        (lambda s: post(s, "/solr/books/update"), "not a search"),
        (lambda s: access(s, "/search"), "not a search"),
    ],
)
def test_a_search_in_the_body_of_a_web_request_is_hidden(look, render, reason):
    assert_as_made(found := look(lines(lambda s: [access(s), render(s)])))
    assert found["rejected_by_reason"] == {reason: 60}


def test_forms_that_jetty_hides_are_not_missed_beside_solrs_own_log(look_in_folder):
    files = {"solr.log": lines(solr), "request.log": lines(lambda s: post(s, "/solr/books/select"))}
    assert not any("hidden" in note for note in look_in_folder(files)["notes"])


@pytest.mark.parametrize(
    ("hits", "checks"),
    [
        (lambda s: random.Random(s.n).choice([900, 900, 40, 7]), ["mixed_results"]),
        (lambda s: 10 + s.n // 20, []),
        (lambda s: 900 + s.n % 2, []),
        (lambda s: random.Random(s.n).randrange(100), []),
    ],
    ids=["filters that are not logged", "a growing index", "replicas that lag", "no counts of matches"],
)
def test_filters_that_leave_no_trace_show_in_the_counts_of_results(look, hits, checks):
    log = lines(lambda s: solr(s).replace("hits=4", f"hits={hits(s)}"), of=searches(600))
    assert [finding["check"] for finding in look(log)["checks"]] == checks
