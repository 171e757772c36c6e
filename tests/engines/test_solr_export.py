from xml.etree import ElementTree

import pytest

from tests.export import folders
from tests.export.folders import HOSTILE


def finished(out, searches, *overrides):
    return folders.finished(out, searches, "report.min_count=1", *overrides)


@pytest.fixture
def solr(export):
    """The cache's attributes, the warming requests, and what the command said."""

    def run(out, *flags):
        xml, about = export("solr", out, "--capacity", 500, *flags)
        root = ElementTree.fromstring(xml.encode())
        lists = root.findall("listener[@class='solr.QuerySenderListener']/arr[@name='queries']/lst")
        requests = [[(part.get("name"), part.text) for part in request] for request in lists]
        return root.find("queryResultCache").attrib, requests, about

    return run


def logged(core="books", handler="/select", **parameters):
    return {"core": core, "handler": handler, **parameters}


def test_text_stays_text_or_is_left_out(solr, tmp_path):
    unfit = ["${user.home}", "a$$b", "bell\x07", "\ufffe", "{!func}x", ("fine", 1, {"fq": "${x}"})]
    _, requests, about = solr(finished(tmp_path, [*HOSTILE, *unfit]))
    assert sorted(requests) == [[("q", text)] for text in sorted(HOSTILE)]
    assert "as text: 6." in about


def test_warming_queries_repeat_what_solr_keys_on(solr, tmp_path):
    filtered = ("Tea", 3, logged(handler="/browse", fq=["a:1", "b:<2"], sort=["price asc"]))
    referred = ("milk", 1, logged(q=["{!edismax v=$text}"], **{"stream.url": ["x"]}))
    _, requests, about = solr(finished(tmp_path, [filtered, filtered, referred]))
    assert requests == [
        [
            ("q", "Tea"),
            ("fq", "a:1"),
            ("fq", "b:<2"),
            ("sort", "price asc"),
            ("qt", "/browse"),
            ("start", "20"),
        ],
        [("q", "{!edismax v=$text}"), ("text", "milk")],
    ]
    assert "parameters: stream.url." in about


def test_other_logs_keep_only_the_fields_that_are_in_solrs_syntax(solr, tmp_path):
    fields = [{"fq": '["a:1", "b:2"]', "sort": "price desc"}] * 3 + [{"sort": "cheapest"}, {"filters": "red"}]
    _, requests, about = solr(finished(tmp_path, [("tea", 1, field) for field in fields]))
    assert requests == [[("q", "tea"), ("fq", "a:1"), ("fq", "b:2"), ("sort", "price desc")], [("q", "tea")]]
    assert "parameters: filters, sort." in about


def test_each_core_gets_its_own_queries(solr, refusal, tmp_path):
    out = finished(tmp_path, [("tea", 1, logged("shop")), ("emma", 1, logged("books"))])
    assert "Give --core one of books, shop." in refusal("solr", out, "--capacity", 5)
    assert solr(out, "--core", "shop")[1] == [[("q", "tea")]]


@pytest.mark.parametrize(
    ("settings", "autowarm"), [((), "1"), (("engine.flush_every=1h", "engine.autowarm=50%"), "50%")]
)
def test_autowarming_is_as_it_was_modelled(solr, tmp_path, settings, autowarm):
    cache, requests, _ = solr(finished(tmp_path, ["a", "a", "b"], *settings), "--queries", 1)
    assert (cache["size"], cache["autowarmCount"], requests) == ("500", autowarm, [[("q", "a")]])


def test_a_rare_query_is_not_exported_and_the_share_quoted_is_of_those_that_are(solr, export, tmp_path):
    out = folders.finished(tmp_path, ["tea"] * 10 + ["ann@example.org"] * 9 + ["jam"])
    _, requests, about = solr(out)
    assert requests == [[("q", "tea")]]
    assert "The 1 warming queries are 50.0% of the log's searches." in about
    assert "example.org" not in "".join(export("solr", out, "--capacity", 500))
