import pytest

from cachecast.errors import InputError
from cachecast.storage.frames import frame_of, rows_of
from cachecast.studies.topics.modelling.assignment import vote
from cachecast.studies.topics.modelling.pairs import Pairing, clicked_pages
from cachecast.studies.topics.modelling.source import LinkCounts, choose_source, count_links
from cachecast.studies.topics.modelling.words import history_queries
from cachecast.studies.topics.settings import Topics
from tests.studies.topics.logs import events_of

SEARCHES = [
    {"query": "the storms", "user": "a", "minute": 0, "clicked_urls": ["http://www.sky.example/today/"]},
    {"query": "loans", "user": "b", "minute": 1, "clicked_urls": []},
    {"query": "radar", "user": "a", "minute": 30, "clicked_urls": ["https://sky.example/today#map"]},
    {
        "query": "the storms",
        "user": "a",
        "minute": 61,
        "clicked_urls": ["sky.example/today", "sky.example/x"],
    },
    {"query": "www.snow.com", "minute": 62, "clicked_urls": ["http://ski.example", ""]},
]
DOCUMENTS = [
    {"url": "https://sky.example/today", "text": "Winds and rains"},
    {"url": "http://sky.example/today/", "text": "Moved"},
    {"url": "http://ski.example", "text": "The slopes"},
    {"url": None, "text": "A page that nothing names"},
]
SETTINGS = Topics(min_page_words=2, document_queries=2)


@pytest.fixture(scope="module")
def log(spark):
    events = events_of(spark, SEARCHES)
    queries = history_queries(events, len(SEARCHES), SETTINGS).localCheckpoint()
    pages = clicked_pages(frame_of(spark, DOCUMENTS, "url string, text string"), events, SETTINGS)
    return events, queries, pages.localCheckpoint()


def pairs_of(log, source, settings=SETTINGS):
    events, queries, pages = log
    pairs = rows_of(Pairing(source, settings, queries, pages).pairs(events))
    return sorted((row["document"], row["clicks"], " ".join(row["words"])) for row in pairs)


def test_a_query_is_paired_with_each_clicked_page_that_is_long_enough(log):
    assert pairs_of(log, "pages") == [
        ("sky.example/today", 1, "radar wind rain"),
        ("sky.example/today", 2, "storm wind rain"),
    ]


def test_a_urls_document_is_the_queries_that_led_to_it(log):
    assert pairs_of(log, "urls") == [
        ("ski.example", 1, "snow snow"),
        ("sky.example/today", 1, "radar storm radar"),
        ("sky.example/today", 2, "storm storm radar"),
        ("sky.example/x", 1, "storm storm"),
    ]


def test_a_hosts_document_keeps_its_most_frequent_queries(log):
    assert pairs_of(log, "hosts", Topics(document_queries=1)) == [
        ("ski.example", 1, "snow snow"),
        ("sky.example", 1, "radar storm"),
        ("sky.example", 3, "storm storm"),
    ]


def test_a_pause_of_over_half_an_hour_ends_a_session(log):
    sessions = [(session, set(words.split())) for session, _, words in pairs_of(log, "sessions")]
    assert sessions == [
        ("0", {"storm", "radar"}),
        ("0", {"storm", "radar"}),
        ("1", {"loan"}),
        ("3", {"storm"}),
    ]


def test_a_query_can_be_its_own_document(log):
    assert [words for _, _, words in pairs_of(log, "queries")] == ["loan", "radar", "storm", "snow"]


def test_evidence_counts_pairs_of_a_query_and_a_url(log):
    events, _, pages = log
    assert count_links(events, pages) == LinkCounts(
        has_users=True, links=4, with_page=2, with_shared_url=2, on_largest_host=3
    )


@pytest.mark.parametrize(
    ("evidence", "source"),
    [
        (LinkCounts(True, 100, 50, 90, 10), "pages"),
        (LinkCounts(True, 100, 49, 90, 10), "urls"),
        (LinkCounts(True, 100, 0, 20, 10), "hosts"),
        (LinkCounts(True, 100, 0, 20, 100), "urls"),
        (LinkCounts(True, 0, 0, 0, 0), "sessions"),
        (LinkCounts(False, 0, 0, 0, 0), "queries"),
    ],
)
def test_auto_takes_the_richest_source_that_the_log_supports(evidence, source):
    assert choose_source("auto", evidence) == source
    assert choose_source("queries", evidence) == "queries"


@pytest.mark.parametrize("source", ["pages", "urls", "hosts", "sessions"])
def test_a_source_that_the_log_lacks_is_refused(source):
    with pytest.raises(InputError, match=f"topics.source is {source}, but .* set topics.source to auto"):
        choose_source(source, LinkCounts(False, 0, 0, 0, 0))


def test_the_most_clicked_confident_pair_gives_the_topic(spark):
    pairs = [
        *[("jaguar", 5, 0, 0.5), ("jaguar", 3, 1, 0.9), ("jaguar", 3, 1, 0.9), ("jaguar", 9, 2, 0.1)],
        *[("tie", 1, 3, 0.7), ("tie", 1, 4, 0.6), ("vague", 4, 0, 0.19), ("unknown", 1, 0, None)],
    ]
    rows = [dict(zip(("query", "clicks", "topic", "confidence"), pair, strict=True)) for pair in pairs]
    classified = frame_of(spark, rows, "query string, clicks bigint, topic int, confidence double")
    assert {row["query"]: row["topic"] for row in rows_of(vote(classified, 0.2))} == {"jaguar": 0, "tie": 3}
