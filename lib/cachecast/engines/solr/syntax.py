"""Parse the syntax of Solr's standard query parser. Like edismax, it makes what it can of a faulty query."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain

from cachecast.engines.solr.fields import Fields
from cachecast.engines.solr.lucene import (
    ALL,
    MUST,
    MUST_NOT,
    SHOULD,
    Clause,
    Query,
    boolean,
    compound,
    filter_of,
)

QUOTED = r""""(?:[^"\\]|\\.)*+"|'(?:[^'\\]|\\.)*+'"""
_EDGE = r'"(?:[^"\\]|\\.)*+"|[^\s\]}]++'
_TOKEN = re.compile(
    r"(?P<operator>(?:AND|OR|NOT|&&|\|\|)(?![^\s(\"])|[+!-](?=\S))"
    r"|(?P<open>(?:filter)?\()|(?P<close>\))|(?P<boost>\^=?[\d.]++|~[\d.]*+)"
    rf"|(?P<local>\{{!(?:{QUOTED}|[^}}])*+\}}[^)\s{{^]*+)"
    rf"|(?P<range>(?P<left>[\[{{])\s*+(?P<low>{_EDGE})\s++TO\s++(?P<high>{_EDGE})\s*+(?P<right>[\]}}]))"
    r'|"(?P<phrase>(?:[^"\\]|\\.)*+)"'
    r'|(?P<word>(?:[^\s()"^~:\\]|\\.)++)(?P<colon>\s*+:)?',
    re.DOTALL,
)
_SYNTAX = re.compile(r'["():*?~^\[{\\]|(?:^|\s)(?:[+!-]\S|(?:AND|OR|NOT|&&|\|\|)\s)')
_WILDCARD = re.compile(r"(?<!\\)[*?]")
_ESCAPE = re.compile(r"\\(.)", re.DOTALL)
_DEEPEST = 30
_MOST_CLAUSES = 16
"""In a filter, more alternatives than this become one query for a set of terms."""


@dataclass(frozen=True)
class Syntax:
    fields: Fields
    default_fields: Sequence[str]
    occur: str
    """What the default operator makes of a clause."""
    subquery: Callable[[str], Query]
    is_filter: bool

    def parse(self, text: str) -> Query:
        if _SYNTAX.search(text):
            tokens, parts = _TOKEN.finditer(text), list[Query]()
            for first in tokens:  # A bracket that closes nothing ends a group early.
                parts += filter(None, [self._group(chain([first], tokens), None, 0)])
            query = boolean([(SHOULD, part) for part in parts]) if len(parts) > 1 else next(iter(parts), None)
        else:
            query = self._in_fields(None, lambda name: self.fields.words(name, text, self.occur, True))
        return query or boolean([])

    def _group(self, tokens: Iterator[re.Match[str]], field: str | None, depth: int) -> Query | None:
        clauses: list[Clause] = []
        operators: list[str] = []
        named, is_bare = field, True
        for token in tokens:
            if token["close"]:
                break
            if token["operator"]:
                operators.append(token[0])
            elif token["colon"]:
                named = unescaped(token["word"])
            elif token["boost"]:
                if clauses:
                    occur, last = clauses.pop()
                    boost = re.sub(r"\.0*$", "", token[0])
                    clauses.append((occur, compound(f"{last.form}{boost}", [last])))
            else:
                is_bare &= not {*operators} & {"+", "-", "!", "NOT"}
                self._add(clauses, operators, self._clause(token, tokens, named, depth))
                operators, named = [], field
        if len(clauses) == 1 and is_bare:
            return clauses[0][1]
        query = boolean(clauses) if clauses else None
        if (
            query
            and self.is_filter
            and len(clauses) > _MOST_CLAUSES
            and not any(occur for occur, _ in clauses)
        ):
            return query._replace(
                leaves=1, is_compound=False, text_bytes=len(query.form) // 2, is_term_set=True
            )
        return query

    def _add(self, clauses: list[Clause], operators: Sequence[str], query: Query | None) -> None:
        """Add a clause. AND and OR also change the one before it."""
        occur = self.occur
        if "AND" in operators or "&&" in operators:
            occur = MUST
        elif "OR" in operators or "||" in operators:
            occur = SHOULD
        if occur != self.occur and clauses and clauses[-1][0] != MUST_NOT:
            clauses[-1] = occur, clauses[-1][1]
        if "+" in operators and self.occur == SHOULD:
            occur = MUST
        if query:
            clauses.append((MUST_NOT if {*operators} & {"-", "!", "NOT"} else occur, query))

    def _clause(
        self, token: re.Match[str], tokens: Iterator[re.Match[str]], field: str | None, depth: int
    ) -> Query | None:
        fields, is_searched = self.fields, field is None or not self.is_filter
        if token["open"]:
            group = self._group(tokens, field, depth + 1) if depth < _DEEPEST else None
            if group and token[0] != "(":
                return filter_of(group)._replace(is_cached=fields.is_before_9)
            return group
        if token["local"]:
            return self.subquery(token[0])
        if token["range"]:
            low, high = (unescaped(token[edge].strip('"')) for edge in ("low", "high"))
            has_low, has_high = token["left"] == "[", token["right"] == "]"
            return self._in_fields(field, lambda name: fields.range(name, low, high, has_low, has_high))
        text = unescaped(token["word"] or token["phrase"])
        if field in ("_query_", "_val_"):
            return self.subquery(text if field == "_query_" else f"{{!func}}{text}")
        if not token["word"]:
            return self._in_fields(field, lambda name: fields.phrase(name, text, is_searched))
        if token[0] == "*":
            return ALL if field in (None, "*") else fields.range(field or "", "*", "*")
        if _WILDCARD.search(token[0]):
            return self._in_fields(field, lambda name: self._wildcard(name, token[0], is_searched))
        return self._in_fields(field, lambda name: fields.words(name, text, self.occur, is_searched))

    def _wildcard(self, name: str, text: str, is_searched: bool) -> Query:
        is_text = self.fields.get(name, is_searched).kind == "text"
        return Query(f"{name}:wildcard {text.lower() if is_text else text!r}", field=name)

    def _in_fields(self, field: str | None, query_of: Callable[[str], Query | None]) -> Query | None:
        parts = [part for name in ([field] if field else self.default_fields) if (part := query_of(name))]
        if len(parts) > 1:
            return compound(f"({' | '.join(part.form for part in parts)})", parts)
        return next(iter(parts), None)


def unescaped(text: str) -> str:
    return _ESCAPE.sub(r"\1", text) if "\\" in text else text
