"""Choose what serves as a query's document, by what the searches before validation offer."""

from dataclasses import dataclass
from typing import Literal

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from cachecast.errors import InputError
from cachecast.studies.topics.modelling.links import host_of
from cachecast.studies.topics.settings import Source


@dataclass(frozen=True)
class LinkCounts:
    has_users: bool
    links: int
    """The distinct pairs of a query and a clicked URL. The next three fields count some of these pairs."""
    with_page: int
    with_shared_url: int
    """The pairs whose URL another query led to as well."""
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


def choose_source(asked: Literal["auto"] | Source, counts: LinkCounts) -> Source:
    if asked == "auto":
        return _best_source(counts)
    if asked == "pages" and not counts.with_page:
        lack = "no clicked URL names a usable page of index.documents"
    elif asked in ("urls", "hosts") and not counts.links:
        lack = "no search has a clicked URL (logs.columns.clicked_url)"
    elif asked == "sessions" and not counts.has_users:
        lack = "no search has a user (logs.columns.user)"
    else:
        return asked
    raise InputError(
        f"topics.source is {asked}, but before validation {lack}. "
        "Check that setting, or set topics.source to auto."
    )


def _best_source(counts: LinkCounts) -> Source:
    """Return the richest source that the log supports.

    That is pages if half of the pairs have one. Otherwise it is hosts if most pairs have a URL to themselves
    and no host has half of them, and else URLs. A log with no clicks gets sessions if it has users.
    """
    if not counts.links:
        return "sessions" if counts.has_users else "queries"
    half = counts.links / 2
    if counts.with_page >= half:
        return "pages"
    # A URL with one query adds no words to that query, and a host that takes most clicks tells none apart.
    return "hosts" if counts.with_shared_url < half and counts.on_largest_host < half else "urls"
