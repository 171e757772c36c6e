"""What each query led to. A link is a `query`, the name of a `document`, the `clicks` between them in
history, and the `early_clicks` that precede validation."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cachecast.compute.dataset import Batches, Dataset
from cachecast.compute.grouping import (
    aggregated,
    apart,
    first_of_each,
    grouped,
    hash_of,
    numbered,
    places_in,
    tagged,
    with_columns,
)
from cachecast.index.queries import Queries
from cachecast.ingest.rules.rule import microseconds
from cachecast.studies.topics.modelling.words import stopped_words, words_of
from cachecast.studies.topics.settings import Topics

_COUNTS = ("clicks", "early_clicks")


class Linked(NamedTuple):
    """All the links of some documents."""

    links: pa.Table
    """With the `words` of their queries."""
    pages: pa.Table | None
    """The `words` of each `document` that has a usable page, if pages were looked for."""


def query_links(history: Batches, early_end: int) -> Batches:
    return history.map(lambda rows: _counted(rows, rows["query"], early_end))


def click_links(history: Batches, early_end: int, *, by_host: bool = False) -> Batches:
    def count(rows: pa.Table) -> pa.Table:
        document = address_of(pc.list_flatten(rows["clicked_urls"]))
        clicks = rows.select(["seq", "query"]).take(pc.list_parent_indices(rows["clicked_urls"]))
        links = _counted(clicks, host_of(document) if by_host else document, early_end)
        return links.filter(pc.not_equal(links["document"], ""))

    return history.map(count)


def session_links(history: Batches, early_end: int, gap_minutes: float, groups: int) -> Batches:
    """A session is named by its first search, since a user's hash differs from folder to folder."""

    def count(rows: pa.Table) -> pa.Table:
        users = rows["user"].combine_chunks().dictionary_encode().indices.to_numpy()
        order = np.lexsort((rows["seq"].to_numpy(), users))
        rows, seconds = rows.take(order), microseconds(rows)[order] // 1_000_000
        starts = (np.diff(users[order], prepend=-1) != 0) | (np.diff(seconds, prepend=0) > 60 * gap_minutes)
        firsts = rows["seq"].to_numpy()[starts][np.cumsum(starts) - 1]
        return _counted(rows, pa.array(firsts).cast(pa.string()), early_end)

    return grouped(
        history.map(lambda rows: rows.filter(rows["user"].is_valid())), hash_of("user"), groups
    ).map(count)


def address_of(urls: pa.ChunkedArray) -> pa.ChunkedArray:
    """A URL without what often differs between a log and an index: scheme, www, fragment and last slash."""
    distinct = urls.combine_chunks().dictionary_encode()
    bare = pc.replace_substring_regex(
        pc.utf8_trim(distinct.dictionary, " "), r"(?i)^(https?://)?(www\.)?", "", max_replacements=1
    )
    return pa.chunked_array([pc.utf8_rtrim(_before(bare, "#"), "/").take(distinct.indices)])


def host_of(addresses: pa.ChunkedArray) -> pa.ChunkedArray:
    return _before(_before(addresses, "/"), "?")


def _before(texts: pa.ChunkedArray, mark: str) -> pa.ChunkedArray:
    return pc.list_element(pc.split_pattern(texts, mark, max_splits=1), 0)


def _counted(searches: pa.Table, document: pa.ChunkedArray, early_end: int) -> pa.Table:
    is_early = searches["seq"].to_numpy() < early_end
    counts = {"clicks": np.ones(len(searches), np.int64), "early_clicks": is_early.astype(np.int64)}
    return _added_up(pa.table({"query": searches["query"], "document": document, **counts}))


def _added_up(links: pa.Table) -> pa.Table:
    return aggregated(links, ["query", "document"], **{name: (name, "sum") for name in _COUNTS})


def by_document(
    links: Batches, queries: Queries, documents: Batches | None, settings: Topics, groups: int
) -> Dataset[Linked]:
    """`documents` have `url` and `text`."""
    stopped = stopped_words(settings)

    def with_words(group: tuple[int, list[tuple[int, pa.Table]]]) -> Iterator[pa.Table]:
        (known,), counted = apart(group[1], 2)
        if counted:
            own = _added_up(pa.concat_tables(counted))
            words = known["words"].take(places_in(known["query"], own["query"]))
            yield with_columns(own, words=words)

    def named(rows: pa.Table) -> pa.Table:
        return pa.table({"document": address_of(rows["url"]), "text": rows["text"]}).drop_null()

    def gather(group: tuple[int, list[tuple[int, pa.Table]]]) -> Iterator[Linked]:
        own, texts = apart(group[1], 2)
        if own:
            whole = pa.concat_tables(own)
            yield Linked(whole, _pages(pa.concat_tables(texts), whole, settings, stopped) if texts else None)

    worded = (
        tagged([queries, numbered(links, hash_of("query"), groups)]).shuffled(groups).flat_map(with_words)
    )
    sides = [numbered(worded, hash_of("document"), groups)]
    sides += [numbered(documents.map(named), hash_of("document"), groups)] if documents else []
    return tagged(sides).shuffled(groups).flat_map(gather)


def _pages(documents: pa.Table, links: pa.Table, settings: Topics, stopped: pa.Array) -> pa.Table:
    """Where several documents share an address, the longest stands for it."""
    clicked = documents.filter(pc.is_in(documents["document"], links["document"].combine_chunks()))
    ranked = with_columns(clicked, length=pc.utf8_length(clicked["text"])).sort_by(
        [("length", "descending"), ("text", "descending")]
    )
    texts = first_of_each(ranked, "document")
    words = words_of(texts["text"], settings.stemmer, stopped)
    sizes = pc.list_value_length(words).to_numpy()
    pages = pa.table({"document": texts["document"], "words": words})
    return pages.filter((settings.min_page_words <= sizes) & (sizes <= settings.max_page_words))
