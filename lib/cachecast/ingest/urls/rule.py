"""Decides which web requests are searches, and builds their cache keys."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import pyarrow as pa
import pyarrow.compute as pc

from cachecast.ingest import reasons
from cachecast.ingest.layout import (
    KEY_FIELDS,
    PARAMETER,
    PLACE,
    PRIVATE,
    REASON,
    RECEIVED,
    Batch,
    ColumnMap,
    Record,
)
from cachecast.ingest.readers import solr_requests
from cachecast.ingest.readers.engines import key_text, received
from cachecast.ingest.readers.records import batch_of, rejected
from cachecast.ingest.readers.solr_json import with_json
from cachecast.ingest.tabular.contents import looks_typed
from cachecast.ingest.urls import paths
from cachecast.ingest.urls.credentials import credential_members
from cachecast.ingest.urls.decoding import Parameters, Target, as_sent, parameters_of, target_of, unescaped
from cachecast.ingest.urls.parameters import key_values, kind_of_parameter
from cachecast.ingest.values import as_amount, as_count, filled_text

METHODS = ("GET", "POST")

_JSON_DEPTH = 64
_WITH_PORT = r"^([\d.]+|\[.+\]):\d+$"
_QUERY, _PAGE = "query", "page"
_NOT_A_SEARCH, _HIDDEN = rejected(reasons.NOT_A_SEARCH), rejected(reasons.HIDDEN_REQUEST)


@dataclass(frozen=True)
class UrlRule:
    parameter: str | None = None
    """This parameter holds the query."""
    prefixes: tuple[str, ...] = ()
    """A path that starts with one of these continues with the query."""
    searched: frozenset[str] = frozenset()
    passed_over: frozenset[str] = frozenset()
    """The parameter is a query on the path patterns in `searched`, and is none on these."""
    on_any_path: bool = False
    key_fields: tuple[str, ...] | None = None
    with_roles: frozenset[str] = frozenset()
    """These parameters have another role, such as the user, and so are no key fields."""
    finds_page: bool = True
    usual_host: str = ""
    """A request that names no host gets this one."""
    legacy: str | None = None
    """Escapes that are not UTF-8 are in this encoding."""

    @property
    def shown(self) -> str:
        """Says where the query is, in the form of `logs.columns.query`."""
        return " or ".join(filter(None, [self.parameter, *(f"{prefix}*" for prefix in self.prefixes)]))

    def searches_in(self, batch: Batch, columns: ColumnMap) -> Batch:
        """Adds the columns that come from the URLs. Equal requests are parsed once."""
        targets, places = distinct_targets(batch, columns, may_hold=("?", *self.prefixes))
        roles = (_QUERY, _PAGE) if self.finds_page else (_QUERY,)
        own = {role: dict(columns.roles)[role] for role in roles}
        wanted = [name for name in columns.used if name.startswith(PARAMETER) and name not in own.values()]
        names = [*wanted, *own, REASON, KEY_FIELDS, RECEIVED, PLACE, PRIVATE]
        records = [*(self._record(target, wanted, columns) for target in targets), _NOT_A_SEARCH]
        parsed = batch_of(records, names)
        found = {own.get(name, name): parsed[name].take(places.fill_null(len(targets))) for name in names}
        if name := columns.get("status"):
            is_search = pc.equal(found[REASON], reasons.HIDDEN_REQUEST).fill_null(True)
            is_failed = pc.and_(is_search, has_failed(batch[name]))
            found[REASON] = pc.if_else(is_failed, reasons.FAILED_REQUEST, found[REASON])
        if REASON in batch:
            found[REASON] = pc.coalesce(batch[REASON], found[REASON])
        sizes = as_count(batch.get(columns.get("bytes") or "", pa.nulls(len(places))), pa.int64())
        opened = pc.utf8_rtrim(pc.if_else(found[REASON].is_null(), found[RECEIVED], None), "}")
        members = (',"bytes":', sizes.fill_null(0).cast(pa.string()), *credential_members(batch, columns))
        if (name := columns.get("took")) and name in batch and batch[name].null_count < len(places):
            took = pc.binary_join_element_wise(',"took":', as_amount(batch[name]).cast(pa.string()), "")
            members = (*members, took.fill_null(""))
        found[RECEIVED] = pc.binary_join_element_wise(opened, *members, "}", "")
        if (name := columns.get("user")) and name in batch:  # An address may come with its port.
            found[name] = pc.replace_substring_regex(filled_text(batch[name]), _WITH_PORT, r"\1")
        return {**batch, **found}

    def _record(self, target: Target, wanted: list[str], columns: ColumnMap) -> Record:
        if target.method not in METHODS:
            return _NOT_A_SEARCH
        parameters = parameters_of(as_sent(target.arguments), self.legacy)
        host = target.host or self.usual_host
        if (solr := paths.SOLR.fullmatch(target.path)) and self.parameter == "q" and self.key_fields is None:
            search = _solr_search(target.method, solr[1], solr[2], parameters)
        else:
            search = self._search(host, target.path, parameters)
            if search is _NOT_A_SEARCH and self._hides_search(target):
                search = _HIDDEN
        if REASON in search and search is not _HIDDEN:
            return search
        parts = {"path": [target.path], "host": [host]}
        named = {name: (parameters | parts).get(name.removeprefix(PARAMETER), [None])[0] for name in wanted}
        if search is _HIDDEN:
            return rejected(reasons.FILTERED_OUT) if columns.rules_out(named) else search
        details = received("", target.arguments, method=target.method, host=host or None, path=target.path)
        return named | search | details

    def _search(self, host: str, whole_path: str, parameters: Parameters) -> Record:
        path, page = paths.without_page(whole_path) if self.finds_page else (whole_path, None)
        prefix = next((prefix for prefix in self.prefixes if path.startswith(prefix)), None)
        if self.parameter in parameters and self._is_searched(path, parameters[self.parameter][0]):
            query, *further = parameters[self.parameter]
            parameters = parameters | {self.parameter: [each for each in further if each != query]}
        elif prefix and (self.on_any_path or not paths.is_asset(path)):
            term, _, rest = path.removeprefix(prefix).partition("/")
            query, path = term_in_path(term, self.legacy), prefix + rest
        else:
            return _NOT_A_SEARCH
        key: dict[str, object] = {"(path)": path} | ({"(host)": host} if host else {})
        for name, values in parameters.items():
            is_page = self.finds_page and page is None and kind_of_parameter(name) == "page"
            if is_page and re.fullmatch("[0-9]{1,6}", values[0]):
                page = values[0]
            elif self.key_fields is not None:
                if name in self.key_fields:
                    key[name] = sorted(values)
            elif name not in self.with_roles and (kept := key_values(name, values)):
                key[_storable(name)] = [*map(_storable, kept)]
        return {_QUERY: query, _PAGE: page, KEY_FIELDS: key_text(key)}

    def _is_searched(self, path: str, query: str) -> bool:
        if self.on_any_path or paths.is_asset(path):
            return self.on_any_path
        if (pattern := paths.pattern_of(path)) in self.searched or pattern in self.passed_over:
            return pattern in self.searched
        return paths.is_search_path(path) or (looks_typed(query) and not paths.is_service_path(path))

    def _hides_search(self, target: Target) -> bool:
        """Tells whether a request with no query in its URL has a search in its body."""
        if target.method != "POST":
            return target.path.endswith(("/_search", "/_msearch"))
        return paths.takes_searches(target.path, is_searched=paths.pattern_of(target.path) in self.searched)


def term_in_path(segment: str, legacy: str | None) -> str:
    """Decodes a query in a path, where many sites also write a space as a plus."""
    return unescaped(as_sent(segment if "%20" in segment else segment.replace("+", " ")), legacy)


def _storable(text: str) -> str:
    """Spells out escapes that fit no encoding, so that a stray parameter costs no search."""
    return text if text.isascii() else text.encode(errors="backslashreplace").decode()


def _solr_search(method: str, core: str, handler: str, parameters: Parameters) -> Record:
    """Builds the key that Solr's own log gives. A request that has its parameters in its body is hidden."""
    if reason := solr_requests.why_no_search(handler, parameters):
        return rejected(reason)
    if method == "POST" and "q" not in parameters:
        return _HIDDEN if paths.takes_searches(handler, is_searched=False) else _NOT_A_SEARCH
    if (read := with_json(parameters, _JSON_DEPTH)) is None:
        return _HIDDEN
    if not read.keys() & {"q", "q.alt", "fq"}:
        return _NOT_A_SEARCH
    search = solr_requests.search_of(core, handler, read)
    return {_QUERY: search.query, _PAGE: search.page, KEY_FIELDS: key_text(search.key)}


def has_failed(statuses: pa.Array) -> pa.Array:
    return pc.invert(pc.match_substring_regex(filled_text(statuses), "^(2|304)")).fill_null(False)


def distinct_targets(
    batch: Batch, columns: ColumnMap, may_hold: tuple[str, ...] = ()
) -> tuple[list[Target], pa.Array]:
    """Returns the distinct requests, and each row's index among them. The index is null if the URL has none
    of `may_hold`, and the request has no body that could hold a search."""

    def texts() -> Iterator[pa.Array]:
        for role in ("method", "host", "url", "arguments"):
            text = filled_text(batch[name]) if (name := columns.get(role)) else pa.nulls(rows, pa.string())
            yield pc.if_else(pc.equal(text, "-"), None, text)

    rows = len(next(iter(batch.values())))
    method, host, url, arguments = texts()
    if columns.get("arguments"):
        path = pc.replace_substring_regex(url, r"\?.*| HTTP/[\d.]+$", "").fill_null("")
        url = pc.coalesce(pc.binary_join_element_wise(path, pc.utf8_ltrim(arguments, "?"), "?"), url)
    if may_hold:
        wanted = "|".join([*map(_literal, may_hold), "^POST ", "/_m?search"])
        is_wanted = pc.match_substring_regex(url, wanted)
        url = pc.if_else(pc.or_kleene(is_wanted, pc.equal(method, "POST")), url, None)
    joined = pc.binary_join_element_wise(method.fill_null(""), host.fill_null(""), url, "\n")
    distinct = joined.dictionary_encode()
    parts = (text.split("\n", 2) for text in distinct.dictionary.to_pylist())
    return [target_of(url, method, host) for method, host, url in parts], distinct.indices


def _literal(text: str) -> str:
    return "".join(rf"\x{{{ord(character):x}}}" for character in text)
