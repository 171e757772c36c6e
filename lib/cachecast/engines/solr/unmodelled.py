"""The kinds of request whose lookups the replay does not follow."""

import re
from collections.abc import Sequence

import pyarrow as pa
import pyarrow.compute as pc

from cachecast.engines.model import MAX_UNMODELLED_SHARE
from cachecast.ingest.urls.decoding import Parameters
from cachecast.report.model import listed

_AFFECT_RESULTS = ("elevation", "spellcheck collation")
"""These kinds change the counts of both caches. The others change those of the filterCache alone."""
_BY_NAME = {
    r"json\.facet(\..+)?": "json.facet",
    r"facet\.(range|pivot|interval)": "range and pivot facets",
    r"elevateIds|excludeIds": "elevation",
}
_IN_QUERIES = {
    r"\bfilter\(": "filter()",
    r"\{!(type=)?(join|parent|child|graph)\b": "joins",
    r"\{!(type=)?(knn|vectorSimilarity)\b": "vector search",
    r"\{!(type=)?(bool\b[^}]*\bfilter=|filters\b)": "{!bool filter}",
    r"\{!(type=)?mlt": "more like this",
}
_SWITCHED = {"expand": "expand", "mlt": "more like this"}
_NAME = re.compile("|".join(f"(?P<n{number}>{pattern})" for number, pattern in enumerate(_BY_NAME)))
KINDS = {
    *_BY_NAME.values(),
    *_IN_QUERIES.values(),
    *_SWITCHED.values(),
    *_AFFECT_RESULTS,
    "facet.method=enum",
}


def kinds_of(parameters: Parameters, is_elevated: bool) -> list[str]:
    """Return the unmodelled features of a request. A value may be hashed, so a switch is on unless it is
    plainly off."""

    def is_set(name: str) -> bool:
        return next(iter(parameters.get(name, ())), "0").lower() not in ("0", "false", "off", "no")

    kinds = {kind for name, kind in _SWITCHED.items() if is_set(name)}
    for name, values in parameters.items():
        if _NAME.fullmatch(name):
            kinds |= {kind for pattern, kind in _BY_NAME.items() if re.fullmatch(pattern, name)}
        if name.endswith("facet.method") and values == ["enum"]:
            kinds.add("facet.method=enum")
        for text in values:
            if "{!" in text or "filter(" in text:
                kinds |= {kind for pattern, kind in _IN_QUERIES.items() if re.search(pattern, text)}
    if is_set("spellcheck") and is_set("spellcheck.collate") and is_set("spellcheck.maxCollationTries"):
        kinds.add("spellcheck collation")
    if is_elevated and ("enableElevation" not in parameters or is_set("enableElevation")):
        kinds.add("elevation")
    return sorted(kinds)


def unmodelled_traffic(rows: pa.Table, searches: int) -> tuple[list[str], list[str], list[str]]:
    """Return the reasons to withhold the advice on results, those to withhold it on filters, and other
    notes."""
    parts, owners = pc.list_flatten(rows["unmodelled"]), pc.list_parent_indices(rows["unmodelled"])
    found = sorted(pc.unique(parts).to_pylist())

    def sentences(kinds: Sequence[str]) -> list[str]:
        used = [kind for kind in found if kind in kinds]
        share = len(pc.unique(owners.filter(pc.is_in(parts, pa.array(used, pa.string()))))) / searches
        if share <= MAX_UNMODELLED_SHARE:
            return []
        return [f"{min(1, share):.0%} of the searches use {listed(used)}, whose lookups are not modelled."]

    notes = [f"Not modelled, so Solr may count other hits or lookups: {'; '.join(found)}."] if found else []
    return sentences(_AFFECT_RESULTS), sentences(sorted(KINDS)), notes
