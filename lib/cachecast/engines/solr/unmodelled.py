"""The kinds of request whose lookups a log does not show."""

from collections.abc import Iterator, Mapping

import pyarrow as pa
import pyarrow.compute as pc

from cachecast.report.model import listed

PIVOTS, NESTED, ENUMERATED = "pivot facets", "JSON facets inside facets", "facet.method=enum"
JOINS, FACETS, CHILDREN = "joins on terms", "facets that cannot be followed", "[child] with a childFilter"
OTHER_CORES, SIMILAR, PLUGINS = "joins from other cores", "mlt=true", "a plugin's query parser"
ELEVATION, COLLATION = "elevation", "spellcheck collation"

_TRIAL = "Only a trial would tell: change the size, and compare Solr's own hit ratios."
_VALUES = f"Solr looks up a set for each value that it finds, and no log names those. {_TRIAL}"
_OF_RESULTS = {
    OTHER_CORES: f"Each commit to the other core changes their keys. {_TRIAL}",
    SIMILAR: f"Solr searches again for each document that it finds, and no log names those. {_TRIAL}",
    PLUGINS: "Whether its queries are cached is up to the plugin. Statistics of the log's period would tell.",
    ELEVATION: "The file of elevated queries would tell which never hit, so copy it beside solrconfig.xml.",
    COLLATION: "Solr does not log the searches that try a correction. All of its admin/metrics would tell "
    "how many there are, or send spellcheck.maxCollationTries=0.",
}
_OF_FILTERS = dict.fromkeys((PIVOTS, NESTED, ENUMERATED, JOINS), _VALUES) | dict.fromkeys(
    (FACETS, CHILDREN), _TRIAL
)
_TOLERATED_SHARE = 0.01
"""One such request can make hundreds of lookups, so only this share of the searches may be one."""


def unmodelled_traffic(
    rows: pa.Table, searches: int, known: set[str]
) -> tuple[list[str], list[str], list[str]]:
    """Return the reasons to withhold the advice on results, those to withhold it on filters, and other notes.

    `known` are the kinds that the statistics have told enough of.
    """
    parts, owners = pc.list_flatten(rows["unmodelled"]), pc.list_parent_indices(rows["unmodelled"])
    found = sorted({*pc.unique(parts).to_pylist()} - known)

    def sentences(reasons: Mapping[str, str]) -> Iterator[str]:
        for reason in dict.fromkeys(reasons.values()):
            kinds = [kind for kind in found if reasons.get(kind) == reason]
            share = len(pc.unique(owners.filter(pc.is_in(parts, pa.array(kinds, pa.string()))))) / searches
            if share > _TOLERATED_SHARE:
                yield f"{min(1, share):.0%} of the searches use {listed(kinds)}. {reason}"

    notes = [f"Not modelled, so Solr may count other hits or lookups: {'; '.join(found)}."] if found else []
    return list(sentences(_OF_RESULTS)), list(sentences(_OF_FILTERS)), notes
