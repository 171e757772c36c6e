"""Choose what stands in for a query's document, by what the searches before validation offer."""

from dataclasses import dataclass

import pyarrow as pa
import pyarrow.compute as pc

from cachecast.compute.dataset import Dataset
from cachecast.compute.grouping import aggregated, grouped, hash_of, summed
from cachecast.errors import InputError
from cachecast.studies.topics.modelling.links import Linked, host_of
from cachecast.studies.topics.settings import Source

_SUMS = ("links", "with_page", "with_shared_url")


@dataclass(frozen=True)
class LinkCounts:
    has_users: bool
    links: int
    """Distinct pairs of a query and a clicked URL. The next three count some of them."""
    with_page: int
    with_shared_url: int
    """Another query led to the same URL."""
    on_largest_host: int


def count_links(by_url: Dataset[Linked], has_users: bool, groups: int) -> LinkCounts:
    def by_host(linked: Linked) -> pa.Table:
        early = linked.links.filter(pc.greater(linked.links["early_clicks"], 0))
        urls = aggregated(early, ["document"], links=([], "count_all"))
        paged = (
            pa.array([], pa.string()) if linked.pages is None else linked.pages["document"].combine_chunks()
        )
        links, has_page = urls["links"].to_numpy(), pc.is_in(urls["document"], paged).to_numpy()
        counts = dict(zip(_SUMS, (links, links * has_page, links * (links > 1)), strict=True))
        return summed([pa.table({"host": host_of(urls["document"]), **counts})], ["host"], _SUMS)

    def totals(rows: pa.Table) -> list[int]:
        hosts = summed([rows], ["host"], _SUMS)
        return [*(pc.sum(hosts[name]).as_py() for name in _SUMS), pc.max(hosts["links"]).as_py()]

    found = grouped(by_url.map(by_host), hash_of("host"), groups).map(totals).collect()
    *sums, largest = zip([0, 0, 0, 0], *found, strict=True)
    links, with_page, with_shared_url = map(sum, sums)
    return LinkCounts(has_users, links, with_page, with_shared_url, max(largest))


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
