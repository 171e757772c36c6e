"""Parse a query far enough to tell when Solr takes two for equal, and how many bytes it counts for one."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, tzinfo
from typing import NamedTuple
from zoneinfo import ZoneInfo

from cachecast.engines.model import hash64
from cachecast.engines.solr.date_math import resolved
from cachecast.engines.solr.schema import Schema
from cachecast.ingest.readers.solr_requests import references
from cachecast.ingest.urls.decoding import Parameters

_QUOTED = r""""(?:[^"\\]|\\.)*+"|'(?:[^'\\]|\\.)*+'"""
_LOCAL = re.compile(rf"(?s)\s*\{{!((?:{_QUOTED}|[^}}])*+)\}}(.*)")
_LOCAL_PARAMETER = re.compile(rf"([\w.]+)(?:=({_QUOTED}|\S*))?")
_RANGE = r"[\[{][^\]}]*+[\]}]"
_CLAUSE = re.compile(rf'(?:([\w.]++):)?({_RANGE}|"[^"]*+"|(?:[^\s()"^~\\+!-]|\\.)(?:[^\s()"^~\\]|\\.)*+)')
_SYNTAX = re.compile(r'["():*?~^\[{]|(?:^|\s)(?:[+!-]\S|(?:AND|OR|NOT|&&|\|\|)\s)')
_OPERATORS = {"AND", "OR", "NOT", "&&", "||"}
_LABELS = {"tag", "ex", "key", "cache", "cost", "type", "v"}
_DISMAX = (
    "qf",
    "df",
    "q.op",
    "mm",
    "tie",
    "pf",
    "pf2",
    "pf3",
    "ps",
    "ps2",
    "ps3",
    "qs",
    "bq",
    "bf",
    "boost",
    "sow",
)
_SHAPED_BY = {"lucene": ("df", "q.op", "sow"), "dismax": _DISMAX, "edismax": _DISMAX}
_SPATIAL = ("sfield", "pt", "d")
# Lucene counts a flat 1,024 bytes for a query and for each of its leaves, whatever they really take.
_QUERY_BYTES, _TERM_BYTES = 1024, 150


class Parsed(NamedTuple):
    key: int
    is_timed: bool
    """Whether the millisecond of the request belongs to the key too."""
    size: int
    local: dict[str, str]
    text: str
    fields: tuple[str, ...]
    """The fields whose analysers shaped the query."""

    @property
    def is_cached(self) -> bool:
        is_post_filter = self.local.get("type") == "collapse"
        return self.local.get("cache") != "false" and not is_post_filter

    @property
    def matches_all(self) -> bool:
        return self.text == "*:*" and self.local["type"] == "lucene"


@dataclass(frozen=True)
class Parser:
    """A parser for the queries of one request."""

    schema: Schema
    parameters: Parameters
    seconds: float

    def first(self, name: str, default: str = "") -> str:
        return next(iter(self.parameters.get(name, ())), default)

    def parse(self, query: str, kind: str = "lucene") -> Parsed:
        """Only the lucene and func parsers let a query choose another."""
        local, text = self.local_parameters(query) if kind in ("lucene", "func") else ({}, query)
        kind = local.setdefault("type", kind)
        options = {name: self.parameters.get(name, []) for name in _SHAPED_BY.get(kind, _SPATIAL)}
        options |= {name: [value] for name, value in local.items() if name not in _LABELS}
        text, is_timed = resolved(text.strip(), self.seconds, self._zone())
        texts = [value for values in options.values() for value in values]
        rest, is_rest_timed = self.context(texts, text)

        named = " ".join(options.get("qf") or options.get("df") or ["_text_"])
        fields = tuple(name.partition("^")[0] for name in named.split()) if kind in _SHAPED_BY else ()
        phrases = sum(len(" ".join(options.get(name, ())).split()) for name in ("pf", "pf2", "pf3"))
        form, leaves, fields = self._form(text, fields, is_ordered=bool(phrases))
        leaves += (phrases if " " in text else 0) + sum(
            len(options.get(name, ())) for name in ("bq", "bf", "boost")
        )
        is_leaf = leaves == 1 and "dismax" not in kind
        size = _TERM_BYTES * leaves + _QUERY_BYTES * (1 if is_leaf else 1 + leaves)
        if not fields:  # A list of terms or a shape can be long.
            size += len(text)
        key = hash64(kind, form, [name for name in options if options[name]], rest)
        return Parsed(key, is_timed or is_rest_timed, size, local, text, fields)

    def local_parameters(self, query: str) -> tuple[dict[str, str], str]:
        if not (found := _LOCAL.fullmatch(query)):
            return {}, query
        local: dict[str, str] = {}
        for name, value in _LOCAL_PARAMETER.findall(found[1]):
            value = self.first(value[1:]) if value.startswith("$") else value.strip("\"'")
            local |= {name: value} if value or f"{name}=" in found[1] else {"type": name}
        return local, local.get("v", str(found[2]))

    def context(self, texts: list[str], query: str = "") -> tuple[list[str], bool]:
        """Return these texts and all that they or the query refer to, and whether any has an unrounded
        NOW."""
        texts, names = [query, *texts], set[str]()
        for text in texts:  # The list grows as references are followed.
            for name in sorted(references([text]) - names):
                names.add(name)
                texts += self.parameters.get(name, ())
        if any("geodist(" in text for text in texts):
            texts += [value for name in _SPATIAL[:2] for value in self.parameters.get(name, ())]
        dated = [resolved(text, self.seconds, self._zone()) for text in texts[1:]]
        return [text for text, _ in dated], any(is_timed for _, is_timed in dated)

    def _form(
        self, text: str, fields: tuple[str, ...], is_ordered: bool
    ) -> tuple[object, int, tuple[str, ...]]:
        """Return the text's normal form, the number of leaves in its query, and the fields that it
        searches."""
        if not fields:
            return text, 1, ()
        if not _SYNTAX.search(text):
            # A Boolean query's clauses have no order.
            terms = [self.schema.analyser(name).terms(text) for name in fields]
            return terms if is_ordered else list(map(sorted, terms)), sum(map(len, terms)), fields
        leaves, searched = [], set[str]()

        def analysed(clause: re.Match[str]) -> str:
            if clause[0] in _OPERATORS:
                return clause[0]
            if re.search(r"[*?\[{]", clause[2]):
                leaves.append(2 if clause[2][0] in "[{" else 1)  # A range is kept as points and as values.
                return clause[0]
            names = [clause[1]] if clause[1] else fields
            terms = [self.schema.analyser(name).terms(clause[2].strip('"')) for name in names]
            leaves.append(sum(map(len, terms)))
            searched.update(names)
            return f"{clause[1] or ''}{clause[2][0] == chr(34)}{terms}"

        return " ".join(_CLAUSE.sub(analysed, text).split()), sum(leaves), tuple(sorted(searched))

    def _zone(self) -> tzinfo:
        with suppress(KeyError, ValueError, OSError):
            return ZoneInfo(self.parameters["TZ"][0])
        return UTC
