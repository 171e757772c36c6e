import pytest
from pyspark.sql import functions as F

from cachecast.errors import InputError
from cachecast.phases import Phases
from cachecast.storage.frames import rows_of
from cachecast.studies.topics.modelling import links
from cachecast.studies.topics.modelling.pairs import PAIR_TOPICS, QueryPairs, vote
from cachecast.studies.topics.modelling.source import LinkCounts, choose_source, count_links
from cachecast.studies.topics.modelling.words import history_queries
from cachecast.studies.topics.settings import Topics
from tests.running import frame_of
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


ALL = len(SEARCHES)


@pytest.fixture(scope="module")
def events(spark):
    return spark.createDataFrame(events_of(SEARCHES))


def pages_of(events):
    documents = frame_of(events.sparkSession, DOCUMENTS, "url string, text string")
    return links.clicked_pages(documents, links.click_links(events, ALL), SETTINGS)


def pairs_of(events, source, settings=SETTINGS, early_end=ALL):
    queries = history_queries(events, Phases(0, 0, early_end, ALL, ALL), SETTINGS)
    counted = {
        "sessions": links.session_links(events, early_end, SETTINGS.session_gap_minutes),
        "queries": links.query_links(events, early_end),
    }.get(source, links.click_links(events, early_end, by_host=source == "hosts"))
    worded = counted.where("early_clicks > 0").join(queries, "query")
    early = worded.select("query", "document", F.col("early_clicks").alias("clicks"), "words")
    if source == "pages":
        pairs = QueryPairs.with_pages(early, pages_of(events))
    else:
        pairs = QueryPairs.with_queries(early, 0 if source == "queries" else settings.document_queries)
    rows = rows_of(pairs.with_document_words(pairs.links))
    return sorted((row["document"], row["clicks"], " ".join(row["words"])) for row in rows)


def test_later_clicks_are_no_part_of_an_early_document(events):
    assert pairs_of(events, "urls", early_end=2) == [("sky.example/today", 1, "storm storm")]


def test_a_query_is_paired_with_each_clicked_page_that_is_long_enough(events):
    assert pairs_of(events, "pages") == [
        ("sky.example/today", 1, "radar wind rain"),
        ("sky.example/today", 2, "storm wind rain"),
    ]


def test_a_urls_document_is_the_queries_that_led_to_it(events):
    assert pairs_of(events, "urls") == [
        ("ski.example", 1, "snow snow"),
        ("sky.example/today", 1, "radar storm radar"),
        ("sky.example/today", 2, "storm storm radar"),
        ("sky.example/x", 1, "storm storm"),
    ]


def test_a_hosts_document_keeps_its_most_frequent_queries(events):
    assert pairs_of(events, "hosts", Topics(document_queries=1)) == [
        ("ski.example", 1, "snow snow"),
        ("sky.example", 1, "radar storm"),
        ("sky.example", 3, "storm storm"),
    ]


def test_a_pause_of_over_half_an_hour_ends_a_session(events):
    sessions = [(session, set(words.split())) for session, _, words in pairs_of(events, "sessions")]
    assert sessions == [
        ("0", {"storm", "radar"}),
        ("0", {"storm", "radar"}),
        ("1", {"loan"}),
        ("3", {"storm"}),
    ]


def test_a_query_can_be_its_own_document(events):
    assert [words for _, _, words in pairs_of(events, "queries")] == ["loan", "radar", "storm", "snow"]


def test_evidence_counts_pairs_of_a_query_and_a_url(events):
    assert count_links(links.click_links(events, ALL), pages_of(events), True) == LinkCounts(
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
        *[("tie", 1, 3, 0.7), ("tie", 1, 4, 0.6), ("vague", 4, 0, 0.19), ("unknown", 1, 0, float("nan"))],
    ]
    rows = [dict(zip(("query", "clicks", "topic", "confidence"), pair, strict=True)) for pair in pairs]
    winners = vote(frame_of(spark, rows, PAIR_TOPICS), 0.2).collect()
    assert {row["query"]: row["topic"] for row in winners} == {"jaguar": 0, "tie": 3}
