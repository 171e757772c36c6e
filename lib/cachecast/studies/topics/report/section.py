"""Topic caches: the topics, what the caches gain over SDC, and how much of that the topics explain."""

from collections.abc import Iterator
from operator import itemgetter

from cachecast.advice.model_free_baseline import verdict
from cachecast.context import Context, Summary
from cachecast.report.model import Chart, Section, Table
from cachecast.report.settings import Report
from cachecast.studies.result.shared import RESULT_CACHE_METRICS
from cachecast.studies.topics import tables
from cachecast.studies.topics.report import topic_charts, topic_tables
from cachecast.studies.topics.settings import Topics

_SOURCES = {
    "pages": "LDA found {topics:,} topics in the queries and their clicked pages.",
    "urls": "LDA found {topics:,} topics among queries that led to the same URL.",
    "hosts": "LDA found {topics:,} topics among queries that led to the same host.",
    "sessions": "LDA found {topics:,} topics among queries of the same session.",
    "queries": "LDA found {topics:,} topics in the words of the queries alone.",
    "table": "topics.table gives {topics:,} topics.",
}
_SHOWN_STUDIES = ("result", "topics")


def build(context: Context) -> Iterator[Section]:
    summary, capacities = context.summary("topics"), context.capacities
    metrics = [row for row in context.saved_rows(RESULT_CACHE_METRICS) if row["study"] in _SHOWN_STUDIES]
    gains = sorted(
        context.saved_rows(tables.TOPIC_CACHE_GAINS), key=itemgetter("admission", "capacity", "policy")
    )
    topics = context.tables.rows(tables.TOPIC_POPULARITY)
    topics.sort(key=lambda row: (-row["queries"], row["topic"]))
    by_topic = context.saved_rows(tables.TOPIC_CACHE_METRICS, admission="none")
    splits = topic_tables.split_gains(gains)

    blocks: list[Table | Chart] = [
        topic_charts.gains(gains),
        topic_tables.hit_rates(metrics, capacities),
        topic_tables.gain_sources(splits),
        topic_tables.gaps(gains),
        topic_tables.admission(metrics, capacities),
        topic_tables.parameters(metrics),
        *topic_charts.sweeps(context.saved_rows(tables.TOPIC_CACHE_SWEEP), capacities),
        topic_charts.popularity(topics),
        topic_charts.hit_rates(by_topic, capacities),
        topic_charts.miss_distances(by_topic, capacities[-1]),
        topic_tables.topics(
            topics, context.settings[Topics].min_word_searches, context.settings[Report].min_count
        ),
        topic_tables.likelihoods(summary.get("held_out_likelihoods", {})),
    ]

    yield Section(
        "Topic caches",
        [*verdict(metrics, "std_sdc_c2"), *topic_tables.verdict(splits), _describe_topics(summary)],
        blocks,
        {"topics": summary, "topic_cache_gains": gains},
    )


def _describe_topics(summary: Summary) -> str:
    return (
        "A topic cache gives each topic's queries a section of their own. "
        f"{_SOURCES[summary['source']].format(**summary)} {summary['classified_queries']:,} of the "
        f"{summary['history_queries']:,} queries before the test phase have a topic, and they make up "
        f"{summary['test_coverage']:.1%} of its searches."
    )
