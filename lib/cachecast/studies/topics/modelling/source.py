"""Choose what stands in for a query's document, by what the searches before validation offer."""

from dataclasses import dataclass

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from cachecast.errors import InputError
from cachecast.storage.frames import rows_of
from cachecast.studies.topics.modelling.pairs import click_links, host_of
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


def count_links(searches: DataFrame, pages: DataFrame | None) -> LinkCounts:
    urls = click_links(searches).groupBy("document").agg(F.count("*").alias("links"))
    if pages is None:
        urls = urls.withColumn("found", F.lit(False))
    else:
        urls = urls.join(pages.select("document", F.lit(True).alias("found")), "document", "left")
    links = F.col("links")
    hosts = urls.groupBy(host_of(F.col("document"))).agg(
        F.sum(links).alias("links"),
        F.sum(F.when(F.col("found"), links)).alias("with_page"),
        F.sum(F.when(links > 1, links)).alias("with_shared_url"),
    )
    sums = [F.sum(name).alias(name) for name in ("links", "with_page", "with_shared_url")]
    (totals,) = rows_of(hosts.agg(*sums, F.max(links).alias("on_largest_host")))
    has_users = not searches.where(F.col("user").isNotNull()).isEmpty()
    return LinkCounts(has_users, **{name: count or 0 for name, count in totals.items()})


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
