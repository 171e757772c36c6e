"""What elevation, expansion, spelling and more-like-this add to a search."""

from typing import NamedTuple

from cachecast.engines.solr import unmodelled
from cachecast.engines.solr.config import SolrConfig
from cachecast.engines.solr.handlers import Handler
from cachecast.engines.solr.lucene import Query, compound
from cachecast.engines.solr.queries import Parser
from cachecast.engines.solr.searcher import AFTERWARDS
from cachecast.engines.solr.sets import SMALL, Sets

_MOST_TRIES = 100
_MOST_GROUPS = 200


class Elevation(NamedTuple):
    query: Query
    changes_sort: bool = False
    """Whether it sorts by a comparator that equals no other, so that the search can never hit."""


def elevated(parser: Parser, config: SolrConfig, handler: Handler, query: Query, sort: str) -> Elevation:
    own = [rules for name, rules in config.elevations.items() if name in (handler.components or ())]
    if not ((own or handler.components is None) and parser.is_on("enableElevation", "true")):
        return Elevation(query)
    ids: str | None = None
    if parser.parameters.keys() & {"elevateIds", "excludeIds"}:
        ids = parser.first("elevateIds")
    elif own:
        ids = own[0].ids(parser.local_parameters(parser.first("q"))[1])
        if own[0].is_missing:
            parser.fields.unmodelled.add(unmodelled.ELEVATION)
    if ids is None:
        return Elevation(query)
    is_forced = parser.is_on("forceElevation", str(bool(own and own[0].is_forced)))
    form = f"elevate({query.form} {ids!r} {parser.first('excludeIds')!r})"
    return Elevation(
        compound(form, [query], ids.count(",") + 1), bool(ids) and (is_forced or not sort or "score" in sort)
    )


def add_expansion(parser: Parser, sets: Sets, page: str, documents: int) -> None:
    """Expanding runs the search again, with a filter for the groups on the page."""
    if not parser.is_on("expand"):
        return
    filters = [each for each in sets.filters if each.kind != "collapse"]
    if "expand.fq" in parser.parameters:
        filters = [parser.parse(text) for text in parser.parameters["expand.fq"] if text.strip()]
    for each in filters:
        sets.look_up(each)
    if 0 < documents < _MOST_GROUPS:
        sets.look_up(
            Query(page, leaves=0, text_bytes=4 * documents, is_term_set=True),
            AFTERWARDS | SMALL,
            "{!collapse}",
        )
    sets.run(
        parser.parse(parser.first("expand.q"), is_filter=False)
        if "expand.q" in parser.parameters
        else sets.query
    )


def collation_tries(parser: Parser, config: SolrConfig, handler: Handler, matches: int) -> int:
    """Return the most searches that the spellchecker may add, to try its corrections."""
    has_checker = handler.components is None or not config.spellcheckers.isdisjoint(handler.components)
    if not (has_checker and _may_be_on(parser, "spellcheck") and _may_be_on(parser, "spellcheck.collate")):
        return 0
    tries, most = (
        parser.first(f"spellcheck.{name}", "0") for name in ("maxCollationTries", "maxResultsForSuggest")
    )
    if most.isdecimal() and 0 < int(most[:18]) < matches:
        return 0
    return min(_MOST_TRIES, int(tries[:9])) if tries.isdecimal() and len(tries) < 10 else 1


def add_others(parser: Parser, sets: Sets) -> None:
    for text in parser.parameters.get("group.query", ()) if parser.is_on("group") else ():
        sets.look_up(parser.parse(text))
    if _may_be_on(parser, "mlt"):
        parser.fields.unmodelled.add(unmodelled.SIMILAR)
    if "childFilter" in "".join(parser.parameters.get("fl", ())):
        parser.fields.unmodelled.add(unmodelled.CHILDREN)


def _may_be_on(parser: Parser, name: str) -> bool:
    """The stored rows of an earlier release have only a hash of these switches."""
    return parser.first(name, "false").lower() not in ("false", "off", "no")
