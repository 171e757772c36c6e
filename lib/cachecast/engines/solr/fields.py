"""The queries that a field makes of a word, a phrase or a range, however those are spelled."""

from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, tzinfo

from cachecast.engines.solr.analysers import KEYWORD
from cachecast.engines.solr.date_math import date_form
from cachecast.engines.solr.lucene import SHOULD, Query, boolean
from cachecast.engines.solr.schema import Field, Schema

_TEXT, _UNKNOWN = Field(), Field(KEYWORD, "unknown", has_terms=False)


@dataclass
class Fields:
    """The fields as one request sees them."""

    schema: Schema
    seconds: float
    zone: tzinfo = UTC
    is_before_9: bool = False
    """Whether Solr still caches *:* and a lone filter() as it does any other query."""
    unmodelled: set[str] = field(default_factory=set)
    """The parts of the request, or of the analysers that it has used, which the replay does not follow."""

    def get(self, name: str, is_searched: bool = False) -> Field:
        """Return a field. One that the schema lacks is taken for text if users' words are searched in it."""
        found = self.schema.get(name) or (_TEXT if is_searched else _UNKNOWN)
        self.unmodelled.update(found.analyser.unmodelled)
        return found

    def words(self, name: str, text: str, occur: str = SHOULD, is_searched: bool = False) -> Query | None:
        """Return the query for a text outside quotes, or None if the analyser drops all of it."""
        own = self.get(name, is_searched)
        if own.kind != "text" or (own is _TEXT and date_form(text, self.seconds) and text != "NOW"):
            return self.term(name, text)
        terms = [_leaf(name, term) for term in own.analyser.terms(text)]
        return boolean([(occur, term) for term in terms]) if len(terms) > 1 else next(iter(terms), None)

    def phrase(self, name: str, text: str, is_searched: bool = False) -> Query | None:
        if (own := self.get(name, is_searched)).kind != "text":
            return self.term(name, text)
        if len(terms := own.analyser.phrase(text)) > 1:
            return Query(f"{name}:{terms}", len(terms), field=name)
        return _leaf(name, terms[0]) if terms else None

    def term(self, name: str, text: str) -> Query:
        """Return the query for a value, which is not analysed."""
        value = self._value(name, text)
        return _leaf(name, text) if value is None else Query(f"{name}:{value}", field=name)

    def range(self, name: str, low: str, high: str, has_low: bool = True, has_high: bool = True) -> Query:
        own, edges = self.get(name), []
        for text, is_included, inward in ((low, has_low, 1), (high, has_high, -1)):
            value = "*" if text == "*" else self._value(name, text) or repr(text)
            if (
                not is_included
                and own.kind == "integer"
                and not own.has_terms
                and value.lstrip("-").isdecimal()
            ):
                value, is_included = str(int(value) + inward), True
            edges.append(value if is_included or text == "*" else f"{value} excluded")
        # A range is kept as points and as values, or else looks itself up when it runs inside another query.
        query = Query(
            f"{name}:[{edges[0]} TO {edges[1]}]", 1 if own.has_terms else 2, not own.has_terms, field=name
        )
        return (
            query._replace(inner=(query,), kept_as=query) if own.has_terms and edges != ["*", "*"] else query
        )

    def _value(self, name: str, text: str) -> str | None:
        """Return the form of a number, a date or a truth value, or None for any other text."""
        kind = self.get(name).kind
        if kind == "boolean":
            return str(text[:1] in ("t", "T", "1"))
        if kind in ("date", "unknown"):
            return date_form(text, self.seconds, self.zone)
        with suppress(ValueError):
            return str(int(text)) if kind == "integer" else str(float(text)) if kind == "real" else None
        return None


def _leaf(name: str, term: str) -> Query:
    return Query(f"{name}:{term!r}", field=name)
