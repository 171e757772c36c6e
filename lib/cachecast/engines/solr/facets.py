"""The sets that facets and statistics look up, when plain parameters ask for them."""

from collections.abc import Iterator
from typing import NamedTuple

from cachecast.engines.solr import unmodelled
from cachecast.engines.solr.queries import Parser, first, tags_of
from cachecast.engines.solr.ranges import Ranges, buckets
from cachecast.engines.solr.sets import Sets
from cachecast.ingest.urls.decoding import Parameters

_KINDS = ("facet.query", "facet.field", "facet.range", "facet.interval", "facet.heatmap", "facet.pivot")


class _Facet(NamedTuple):
    parser: Parser
    kind: str
    text: str
    local: Parameters
    field: str

    def values(self, name: str) -> list[str]:
        """Return an option of this facet's field, or else that of all fields."""
        options = self.parser.parameters | self.local
        return options.get(f"f.{self.field}.facet.{name}") or options.get(f"facet.{name}", [])

    def option(self, name: str) -> str:
        return next(iter(self.values(name)), "")


def add_facets(parser: Parser, sets: Sets, has_matches: bool) -> None:
    """Solr counts no query on an empty set. One without some filters is taken not to be empty."""
    for facet in _facets(parser):
        is_counted = sets.exclude(tags_of(facet.local, "ex")) or has_matches
        if facet.kind == "facet.field":
            _add_values(facet, sets, is_counted)
        elif not is_counted or facet.parser.is_on("group.facet"):
            continue
        elif facet.kind == "facet.query":
            sets.look_up(parser.parse(facet.text, is_filter=False))
        elif facet.kind == "facet.range" and facet.option("range.method") != "dv":
            start, end, gap, hard = (
                facet.option(f"range.{name}") for name in ("start", "end", "gap", "hardend")
            )
            ranges = Ranges(
                facet.field,
                start,
                end,
                gap,
                hard == "true",
                facet.values("range.include"),
                facet.values("range.other"),
            )
            for bucket in buckets(parser.fields, ranges):
                sets.look_up(bucket)
        elif facet.kind == "facet.pivot":
            parser.fields.unmodelled.add(unmodelled.PIVOTS)


def _facets(parser: Parser) -> Iterator[_Facet]:
    kinds = [*(_KINDS if parser.is_on("facet") else ()), *(["stats.field"] if parser.is_on("stats") else ())]
    for kind in kinds:
        for text in dict.fromkeys(parser.parameters.get(kind, ())):
            yield _Facet(parser, kind, text, *parser.local_parameters(text))


def _add_values(facet: _Facet, sets: Sets, is_counted: bool) -> None:
    """A field's values are looked up if the request lists them, or if they are enumerated as booleans are."""
    fields, method = facet.parser.fields, facet.option("method")
    own, values = fields.get(facet.field), list[str]()
    if "terms" in facet.local:
        values = first(facet.local, "terms").split(",") if is_counted else []
    elif own.kind == "boolean" and own.has_terms and method in ("", "enum"):
        values = ["false", "true"]
    elif (method == "enum" or facet.option("exists") == "true") and (own.has_terms or own.kind == "unknown"):
        fields.unmodelled.add(unmodelled.ENUMERATED)
    for value in values:
        sets.look_up(fields.term(facet.field, value))
