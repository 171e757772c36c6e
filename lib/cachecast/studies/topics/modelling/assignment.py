"""The two ways to give queries their topics. Each does it twice: for tuning, and for the test phase."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cachecast.compute.dataset import Batches, Dataset
from cachecast.compute.grouping import (
    aggregated,
    apart,
    first_of_each,
    groups_for,
    hash_of,
    numbered,
    places_in,
    tagged,
    with_columns,
)
from cachecast.context import Context, Summary
from cachecast.errors import InputError
from cachecast.index.documents import read_documents
from cachecast.index.queries import Queries
from cachecast.ingest.tables import EVENTS
from cachecast.ingest.values import mapped
from cachecast.storage.frames import rows_of
from cachecast.storage.parts import Among
from cachecast.storage.schema import arrow_schema
from cachecast.studies.topics.modelling.inference import TopicModel
from cachecast.studies.topics.modelling.lda import fit_topics, suited_count, word_weights
from cachecast.studies.topics.modelling.links import (
    Linked,
    by_document,
    click_links,
    query_links,
    session_links,
)
from cachecast.studies.topics.modelling.pairs import QueryPairs
from cachecast.studies.topics.modelling.source import choose_source, count_links
from cachecast.studies.topics.modelling.table import SETTING, read_labels
from cachecast.studies.topics.modelling.words import word_uses
from cachecast.studies.topics.settings import MOST_TOPICS, Source
from cachecast_live.forms import normalizer

_MIXES_AT_ONCE = 4_000_000  # Pairs times topics.
_BALLOTS = arrow_schema("query string, clicks bigint, topic int, confidence double")


@dataclass(frozen=True)
class Assignment:
    queries: Batches
    """Those of history. `topic` and `confidence` come from all of it, and `tuning_topic` from nothing but
    the searches before validation. Later clicks can cost a query its topic, so either may be null."""
    labels: list[str | None]
    """One for each topic."""
    word_weights: Batches
    summary: Summary


def by_lda(context: Context, queries: Queries, early_queries: int) -> Assignment:
    """Fit once, on what precedes validation. The rest of history is only classified."""
    settings, groups = context.settings.topics, groups_for(context.phases.end)
    source, linked = _linked(context, queries)
    early, whole = (
        linked.map(
            partial(QueryPairs.of, clicks=clicks, source=source, most_queries=settings.document_queries)
        )
        for clicks in ("early_clicks", "clicks")
    )
    early, count = early.kept(), suited_count(early_queries) if settings.count == "auto" else settings.count
    fit = fit_topics(context.workers, early, count if isinstance(count, tuple) else [count], settings.lda)
    model = context.spark.sparkContext.broadcast(fit.model)

    def ballots_of(pairs: QueryPairs) -> pa.Table:
        return vote(classify(pairs, model.value), settings.min_confidence)

    def count_votes(group: tuple[int, list[tuple[int, pa.Table]]]) -> pa.Table:
        (known,), *cast = apart(group[1], 3)
        for_tuning, for_test = (
            _of(known, vote(pa.concat_tables([_BALLOTS.empty_table(), *each]), 0)) for each in cast
        )
        return with_columns(
            known,
            topic=for_test["topic"],
            confidence=for_test["confidence"],
            tuning_topic=for_tuning["topic"],
        )

    ballots = [numbered(pairs.map(ballots_of), hash_of("query"), groups) for pairs in (early, whole)]
    return Assignment(
        queries=tagged([queries, *ballots]).shuffled(groups).map(count_votes).kept(),
        labels=[None] * fit.model.topics,
        word_weights=context.workers.spread([word_weights(fit.model)]),
        summary={
            "source": source,
            "pairs": fit.pairs,
            "vocabulary": len(fit.model.vocabulary),
            "held_out_likelihoods": {str(topics): value for topics, value in fit.likelihoods.items()},
        },
    )


def _linked(context: Context, queries: Queries) -> tuple[Source, Dataset[Linked]]:
    settings, phases, index = context.settings.topics, context.phases, context.settings.index
    groups, documents = groups_for(phases.end), None

    def history(*columns: str, end: int = phases.test) -> Batches:
        return context.tables.scan(EVENTS, ["seq", *columns], Among("seq", range(end)))

    if index.documents is not None and settings.source in ("auto", "pages"):
        documents = context.workers.adopt(read_documents(context.spark, index))
    clicks = history("query", "clicked_urls")
    by_url = by_document(click_links(clicks, phases.validation), queries, documents, settings, groups).kept()
    named = history("user", end=phases.validation).map(lambda rows: rows["user"].null_count < len(rows))
    counts = count_links(by_url, any(named.collect()), groups)
    source = choose_source(settings.source, counts)
    if documents and counts.links and source != "pages":
        context.notes.append(
            f"Topics do not use index.documents: it has a page for only {counts.with_page:,} of "
            f"{counts.links:,} pairs of a query and a clicked URL. Check index.url_column."
        )
    if source in ("pages", "urls"):
        return source, by_url
    links = {
        "hosts": lambda: click_links(clicks, phases.validation, by_host=True),
        "sessions": lambda: session_links(
            history("query", "user", "ts"), phases.validation, settings.session_gap_minutes, groups
        ),
        "queries": lambda: query_links(history("query"), phases.validation),
    }[source]()
    return source, by_document(links, queries, None, settings, groups).kept()


def from_table(context: Context, location: str, queries: Queries) -> Assignment:
    """Only queries of history get their topic: the table may have been made from the whole log."""
    rows, groups = read_labels(context.spark, location), groups_for(context.phases.end)
    normalize = normalizer(context.settings.query.normalize)
    labels = sorted(row["label"] for row in rows_of(rows.select("label").distinct().limit(MOST_TOPICS + 1)))
    if len(labels) > MOST_TOPICS:
        raise InputError(f"{location} ({SETTING}) has over {MOST_TOPICS:,} topics. Merge them into fewer.")

    def count_votes(group: tuple[int, list[tuple[int, pa.Table]]]) -> Iterator[pa.Table]:
        known, given = apart(group[1], 2)
        for own in known:
            votes = pa.concat_tables([arrow_schema("query string, label string").empty_table(), *given])
            found = _of(
                own,
                _commonest(
                    with_columns(votes, topic=pc.index_in(votes["label"], pa.array(labels, pa.string())))
                ),
            )
            tuning = pc.if_else(pc.greater(own["early_searches"], 0), found["topic"], None)
            yield with_columns(own, topic=found["topic"], confidence=found["confidence"], tuning_topic=tuning)

    def weigh(own: pa.Table) -> pa.Table:
        """No model describes these topics, so a word weighs as many as the topic's queries that hold it."""
        uses = word_uses(own.filter(own["topic"].is_valid()), "topic")
        return aggregated(uses, ["topic", "word"], weight=([], "count_all"))

    def in_normal_form(given: pa.Table) -> pa.Table:
        return with_columns(given, query=mapped(given["query"].combine_chunks(), normalize, pa.string()))

    votes = numbered(context.workers.adopt(rows).map(in_normal_form), hash_of("query"), groups)
    assigned = tagged([queries, votes]).shuffled(groups).flat_map(count_votes).kept()
    _check_matches(context, assigned, location)
    return Assignment(assigned, [*labels], assigned.map(weigh), {"source": "table"})


def _commonest(votes: pa.Table) -> pa.Table:
    counts = aggregated(votes, ["query", "topic"], count=([], "count_all"))
    ranked = counts.sort_by([("count", "descending"), ("topic", "ascending")])
    found = aggregated(
        ranked, ["query"], topic=("topic", "first"), most=("count", "max"), all=("count", "sum")
    )
    return with_columns(found, confidence=found["most"].to_numpy() / found["all"].to_numpy())


def _of(queries: pa.Table, found: pa.Table) -> pa.Table:
    """The row of `found` for each query, or nulls."""
    return found.take(places_in(found["query"], queries["query"]))


def _check_matches(context: Context, assigned: Batches, location: str) -> None:
    confidences = assigned.map(lambda rows: rows["confidence"].drop_null().to_numpy())
    matched, disputed = np.sum(confidences.map(lambda each: (len(each), (each < 1).sum())).collect(), axis=0)
    if not matched:
        raise InputError(
            f"{location} ({SETTING}) gives a topic to no query that the log has before its test phase. "
            "Check that its query column holds the text of these searches."
        )
    if disputed:
        context.notes.append(
            f"{SETTING} gives several topics to {disputed:,} of the log's queries. Each took the one with "
            "most rows, or the first in alphabetical order."
        )


def classify(pairs: QueryPairs, model: TopicModel) -> pa.Table:
    """The `query`, `clicks`, `topic` and `confidence` of each pair: NaN if it has no known word."""
    queries, documents = pairs.counts(model.vocabulary)
    topics, confidences = np.zeros(len(pairs.links), np.int32), np.zeros(len(pairs.links))
    for start in range(0, len(topics), size := _MIXES_AT_ONCE // model.topics):
        some = slice(start, start + size)
        topics[some], confidences[some] = model.classify(queries[some] + documents[pairs.places[some]])
    return pa.table([pairs.links["query"], pairs.links["clicks"], topics, confidences], schema=_BALLOTS)


def vote(ballots: pa.Table, min_confidence: float) -> pa.Table:
    """Each query's most clicked confident pair. The more confident wins a tie."""
    confident = ballots.filter(pc.greater_equal(ballots["confidence"], min_confidence))
    ranked = confident.sort_by([(name, "descending") for name in ("clicks", "confidence", "topic")])
    return first_of_each(ranked, "query")
