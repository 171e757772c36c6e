"""Solr's query parsers, which local parameters choose and nest."""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, tzinfo
from zoneinfo import ZoneInfo

from cachecast.engines.solr import unmodelled
from cachecast.engines.solr.date_math import resolved
from cachecast.engines.solr.fields import Fields
from cachecast.engines.solr.lucene import (
    ALL,
    FILTER,
    MUST,
    MUST_NOT,
    SHOULD,
    Query,
    boolean,
    compound,
    filter_of,
)
from cachecast.engines.solr.syntax import QUOTED, Syntax, unescaped
from cachecast.ingest.readers.solr_requests import references
from cachecast.ingest.urls.decoding import Parameters

VECTOR_PARSERS = ("knn", "vectorSimilarity", "knn_text_to_vector")
_LOCAL = re.compile(rf"(?s)\{{!((?:{QUOTED}|[^}}])*+)\}}(.*)")
_LOCAL_PARAMETER = re.compile(rf"([\w.]++)(?:\s*+(=)\s*+({QUOTED}|\S*+))?")
_LABELS = {"tag", "ex", "key", "cache", "cost", "type", "v"}
_PHRASES, _BOOSTS = ("pf", "pf2", "pf3"), ("bq", "bf", "boost")
_DISMAX = ("qf", "q.op", "mm", "tie", "ps", "ps2", "ps3", "qs", "sow", *_PHRASES)
_OCCURS = {"must": MUST, "should": SHOULD, "must_not": MUST_NOT, "filter": FILTER}
_WRAPPERS = ("boost", "parent", "child", "filters", "join", "graph", "query")
_POST_FILTERS = ("collapse", "typo3access")
"""These filters are never cached. The second is TYPO3's plugin."""
_DEEPEST, _MOST_QUERIES = 10, 2000


@dataclass
class Parser:
    """A parser for the queries of one request."""

    fields: Fields
    parameters: Parameters
    plugins: frozenset[str] = frozenset()
    """The names of the query parsers that are not Solr's own."""
    prefilters: list[Query] = field(default_factory=list)
    """The filters that vector searches have looked up while they were parsed."""
    needs_scores: bool = False
    _depth: int = 0
    _queries: int = 0

    def first(self, name: str, default: str = "") -> str:
        return first(self.parameters, name, default)

    def is_on(self, name: str, default: str = "false") -> bool:
        return self.first(name, default).lower().startswith(("true", "on", "yes"))

    def parse(self, text: str, kind: str = "lucene", is_filter: bool = True) -> Query:
        """Parse a query. Only the lucene and func parsers let it choose another."""
        local, text = self.local_parameters(text) if kind in ("lucene", "func") else ({}, text)
        kind = first(local, "type", kind)
        self._depth, self._queries = self._depth + 1, self._queries + 1
        is_endless = self._depth > _DEEPEST or self._queries > _MOST_QUERIES
        query = Query(repr(text)) if is_endless else self._parsed(kind, local, text, is_filter)
        self._depth -= 1
        if not local:
            return query
        return query._replace(
            kind=kind if query.kind == "lucene" else query.kind,
            is_cached=query.is_cached and first(local, "cache") != "false",
            tags=query.tags | {tag for tags in local.get("tag", ()) for tag in tags.split(",")},
        )

    def local_parameters(self, text: str) -> tuple[Parameters, str]:
        if not (found := text.startswith("{!") and _LOCAL.fullmatch(text)):
            return {}, text
        local: Parameters = {}
        for name, equals, value in _LOCAL_PARAMETER.findall(found[1]):
            if not equals:
                local["type"] = [name]
            elif value.startswith("$"):
                local.setdefault(name, []).extend(self.parameters.get(value[1:].strip("'\""), ()))
            else:
                local.setdefault(name, []).append(unescaped(value[1:-1]) if value[:1] in "\"'" else value)
        return local, first(local, "v", found[2])

    def context(self, texts: Iterable[str]) -> str:
        """Return a form for texts that are not parsed, such as functions, and for all that they refer to."""
        found, names = list(texts), set[str]()
        for text in found:  # The list grows as references are followed.
            for name in sorted(references([text]) - names):
                names.add(name)
                found += self.parameters.get(name, ())
        if any("geodist(" in text for text in found):
            found += [self.first("sfield"), self.first("pt")]
        return "\n".join(resolved(text, self.fields.seconds, self.fields.zone) for text in found)

    def _parsed(self, kind: str, local: Parameters, text: str, is_filter: bool) -> Query:
        options, name = self.parameters | local, first(local, "f")
        if kind in self.plugins and kind not in _POST_FILTERS:
            self.fields.unmodelled.add(unmodelled.PLUGINS)
        if kind == "lucene":
            return self._syntax(options, [first(options, "df", "_text_")], is_filter).parse(text)
        if kind in ("dismax", "edismax"):
            return self._dismax(kind, options, text.strip())
        if kind in ("term", "raw", "field"):
            return (self.fields.phrase if kind == "field" else self.fields.term)(name, text) or boolean([])
        if kind == "bool":
            return self._bool(local, is_filter)
        if kind == "terms":
            text = ",".join(sorted({*text.split(first(local, "separator", ",") or ",")}))
        settings = [f"{key}={value}" for key in sorted(local.keys() - _LABELS) for value in local[key]]
        if kind in ("geofilt", "bbox"):
            settings += [first(options, key) for key in ("sfield", "pt", "d")]
        label = name or first(local, "field") or first(local, "sfield") or f"{{!{kind[:20]}}}"
        if kind in _WRAPPERS:
            return self._wrapper(kind, local, text, self.context(settings), is_filter)._replace(field=label)
        form = f"{{!{kind} {self.context([*settings, text.strip()])}}}"
        query = Query(
            form,
            text_bytes=len(text),
            is_cached=kind not in _POST_FILTERS,
            is_term_set=kind == "terms",
            field=label,
        )
        self.needs_scores |= kind == "collapse" and (
            "score" in form or not local.keys() & {"min", "max", "sort"}
        )
        return self._vector_search(query, local) if kind in VECTOR_PARSERS else query

    def _syntax(self, options: Parameters, fields: list[str], is_filter: bool) -> Syntax:
        occur = MUST if first(options, "q.op").upper() == "AND" else SHOULD
        return Syntax(
            self.fields, fields, occur, lambda text: self.parse(text, is_filter=is_filter), is_filter
        )

    def _dismax(self, kind: str, options: Parameters, text: str) -> Query:
        def fields_of(*names: str) -> list[str]:
            return [
                re.split(r"[~^]", each)[0]
                for name in names
                for each in " ".join(options.get(name, ())).split()
            ]

        boosts = [text for name in _BOOSTS for text in options.get(name, ()) if text.strip()]
        phrases = list[Query]()
        if text:
            searched = fields_of("qf") or [first(options, "df", "_text_")]
            words = self._syntax(options, searched, False).parse(text)
            if " " in text:
                found = (self.fields.phrase(name, text, True) for name in fields_of(*_PHRASES))
                phrases = [phrase._replace(leaves=1) for phrase in found if phrase and phrase.leaves > 1]
        else:
            words = self.parse(first(options, "q.alt", ALL.form), is_filter=False)
        if words.matches_all and kind == "edismax" and not boosts:
            return ALL
        settings = [f"{name}={options[name]}" for name in _DISMAX if text and name in options]
        parts = [words, *phrases]
        form = f"{{!{kind} {' '.join(part.form for part in parts)} {settings} {self.context(boosts)}}}"
        return compound(form, parts, len(boosts))

    def _bool(self, local: Parameters, is_filter: bool) -> Query:
        excluded, clauses = tags_of(local, "excludeTags"), []
        for name, occur in _OCCURS.items():
            for query in (self.parse(text, is_filter=is_filter) for text in local.get(name, ())):
                if not query.tags & excluded:
                    clauses.append(
                        (occur, filter_of(query) if occur == FILTER and query.is_cached else query)
                    )
        query = boolean(clauses)
        return query._replace(form=f"{query.form}~{local['mm']}") if "mm" in local else query

    def _wrapper(self, kind: str, local: Parameters, text: str, settings: str, is_filter: bool) -> Query:
        """Parse a query that holds another. A join on terms looks that one up, and sets of its own."""
        inner = self.parse(text, first(local, "defType", "lucene"), is_filter)
        if kind == "query":
            return inner
        query = compound(f"{{!{kind} {settings} {inner.form}}}", [inner], 1)
        if "fromIndex" in local:
            self.fields.unmodelled.add(unmodelled.OTHER_CORES)
        is_on_terms = first(local, "method", "score" if "score" in local else "index") == "index"
        to = self.fields.get(first(local, "to"))
        if kind == "graph" or (
            kind == "join" and is_on_terms and (to.has_terms or to.kind in ("string", "unknown"))
        ):
            self.fields.unmodelled.add(unmodelled.JOINS)
            return query._replace(inner=(inner,))
        return query._replace(
            is_cached=bool(text.strip() or kind not in ("parent", "child") or "filters" in local)
        )

    def _vector_search(self, query: Query, local: Parameters) -> Query:
        """A vector search looks its filters up at once. Unless it names some, the main query takes the fq."""
        texts, (included, excluded) = (
            local.get("preFilter"),
            (tags_of(local, n) for n in ("includeTags", "excludeTags")),
        )
        if texts is None and self._queries == 1:
            texts = self.parameters.get("fq")
        filters = [self.parse(text) for text in texts or () if text.strip()]
        self.prefilters += [
            each for each in filters if not each.tags & excluded and (each.tags & included or not included)
        ]
        return query


def first(parameters: Parameters, name: str, default: str = "") -> str:
    return next(iter(parameters.get(name, ())), default)


def tags_of(local: Parameters, name: str) -> frozenset[str]:
    return frozenset(",".join(local.get(name, ())).split(",")) - {""}


def zone_of(parameters: Parameters) -> tzinfo:
    with suppress(KeyError, ValueError, OSError):
        return ZoneInfo(parameters["TZ"][0])
    return UTC
