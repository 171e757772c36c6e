"""Choose what stands in for a query's document, by what the searches before validation offer."""

from dataclasses import dataclass

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from cachecast.errors import InputError
from cachecast.studies.topics.modelling.links import host_of
from cachecast.studies.topics.settings import Source


@dataclass(frozen=True)
class LinkCounts:
    has_users: bool
    links: int
    """Distinct pairs of a query and a clicked URL. The next three count some of them."""
    with_page: int
    with_shared_url: int
    """Another query led to the same URL."""
    on_largest_host: int


def count_links(clicks: DataFrame, pages: DataFrame | None, has_users: bool) -> LinkCounts:
    early = clicks.where("early_clicks > 0")
    by_host = (
        early.groupBy("document")
        .count()
        .groupBy(host_of(F.col("document")))
        .agg(F.sum("count").alias("links"), F.expr("sum(if(count > 1, count, 0)) AS shared"))
    )
    links, shared, largest = (
        total or 0 for total in by_host.selectExpr("sum(links)", "sum(shared)", "max(links)").collect()[0]
    )
    with_page = 0 if pages is None else early.join(pages, "document", "left_semi").count()
    return LinkCounts(has_users, links, with_page, shared, largest)


def choose_source(asked: Source | str, counts: LinkCounts) -> Source:
    supported: dict[Source, tuple[bool, str]] = {
        "pages": (counts.with_page > 0, "no clicked URL names a usable page of index.documents"),
        "urls": (counts.links > 0, "no search has a clicked URL (logs.columns.clicked_url)"),
        "hosts": (counts.links > 0, "no search has a clicked URL (logs.columns.clicked_url)"),
        "sessions": (counts.has_users, "no search has a user (logs.columns.user)"),
        "queries": (True, ""),
    }
    for source, (is_supported, lack) in supported.items():
        if source == asked and is_supported:
            return source
        if source == asked:
            raise InputError(
                f"topics.source is {source}, but before validation {lack}. "
                "Check that setting, or set topics.source to auto."
            )
    return _best_source(counts)


def _best_source(counts: LinkCounts) -> Source:
    if not counts.links:
        return "sessions" if counts.has_users else "queries"
    half = counts.links / 2
    if counts.with_page >= half:
        return "pages"
    # A URL with one query adds nothing to it. Nor does the host, where one site takes most clicks.
    return "hosts" if counts.with_shared_url < half and counts.on_largest_host < half else "urls"
