"""Finds where a site's URLs keep the query, from the first requests of its log."""

import re
import shlex
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from itertools import chain

import pyarrow.compute as pc

from cachecast.errors import InputError
from cachecast.ingest.layout import PARAMETER, ROW, Batch, ColumnMap, Layout
from cachecast.ingest.reasons import MissingColumn, NotALog
from cachecast.ingest.settings import Logs
from cachecast.ingest.tabular.columns import find_column
from cachecast.ingest.tabular.contents import WHOLE, are_phrases, filled, is_mostly, look_typed
from cachecast.ingest.tabular.key_columns import are_few, note_on_key
from cachecast.ingest.tabular.names import list_names, plain_name
from cachecast.ingest.urls import paths
from cachecast.ingest.urls.decoding import Target, as_sent, legacy_encoding, parameters_of
from cachecast.ingest.urls.parameters import key_values, kind_of_parameter
from cachecast.ingest.urls.rule import METHODS, UrlRule, distinct_targets, has_failed, term_in_path

_QUERY_NAME = re.compile(r"q|query|search(query|terms?|text)?|keywords?")
_POSSIBLE_QUERY_NAME = re.compile(
    r".*(search|query|keyword|such).*|qs|terms?|text|s|k|wd|kw|keys|words?|ntt|phrase|find"
)
_NEVER_QUERY = re.compile(
    r"utm.*|[a-z]*clid|ref\w*|redirect.*|return.*|callback|submit|sid|.*sess.*|[tvxy]?|ts|ie"
)
_MAX_ROWS, _ENOUGH_SEARCHES = 200_000, 1000
_MIN_DISTINCT = 5

_ByPath = dict[str, list[str]]
"""It holds a parameter's values, by the pattern of the path."""


@dataclass
class _UrlSample:
    """Collects what the first successful requests show."""

    parameters: dict[str, _ByPath] = field(default_factory=lambda: defaultdict(lambda: defaultdict(list)))
    terms: _ByPath = field(default_factory=lambda: defaultdict(list))
    """It holds the parts of paths that could be queries, by what precedes them."""
    hosts: Counter[str] = field(default_factory=Counter)
    likely: int = 0

    def add(self, target: Target, times: int) -> None:
        self.hosts[target.host] += times
        pattern = paths.pattern_of(target.path)
        parameters = parameters_of(as_sent(target.arguments), "utf-8")
        for name, values in parameters.items():
            if name.isprintable():
                self.parameters[name][pattern] += values[:1] * times
        path = paths.without_page(target.path)[0].rstrip("/")
        if (prefix := paths.before_term(path)) or "%20" in path or "+" in path:
            prefix = prefix or path[: path.rfind("/") + 1]
            self.terms[prefix] += [term_in_path(path.removeprefix(prefix).partition("/")[0], "utf-8")] * times
        if paths.is_search_path(target.path) and (prefix or any(map(_may_be_query_name, parameters))):
            self.likely += times


def with_url_rule(layout: Layout, batches: Iterable[Batch], file: str, settings: Logs) -> Layout:
    chosen, seen = settings.columns, _survey(layout.columns, batches)
    given = None if chosen.query and find_column(chosen.query, layout.columns.names) else chosen.query
    on_any_path = "path" in settings.where
    if given and given.startswith("/"):
        parameter, prefixes = None, [given.rstrip("*/") + "/"]
    else:
        parameter = given or _query_parameter(seen, file)
        prefixes = [] if given else _query_prefixes(seen, parameter)
    if not (parameter or prefixes):
        _refuse_guess(seen, layout.columns, file)
        candidates = filter(_may_be_query_name, seen.parameters)
        parameter = next((name for name in candidates if _searched_paths(name, seen.parameters[name])), "q")
    by_path = seen.parameters.get(parameter or "", {})
    searched = _searched_paths(parameter or "", by_path) or {path for path in by_path if given}
    queries = [*(by_path[path] for path in searched), *(seen.terms[prefix] for prefix in prefixes)]
    is_legacy = settings.encoding and not settings.encoding.lower().startswith("utf")
    rule = UrlRule(
        parameter,
        tuple(prefixes),
        frozenset(searched),
        frozenset(by_path.keys() - searched),
        on_any_path,
        chosen.key_fields,
        frozenset([*(name for _, name in chosen.named), *_session_parameters(seen)]),
        finds_page=chosen.page is None,
        usual_host=next((host for host, _ in seen.hosts.most_common() if host), ""),
        legacy=settings.encoding if is_legacy else legacy_encoding([*chain(*queries)], file),
    )
    roles = {"page": f"{PARAMETER}(page)"} if rule.finds_page else {}
    roles |= dict(layout.columns.roles) | {"query": PARAMETER + rule.shown}
    columns = replace(layout.columns, roles=tuple(sorted(roles.items())))
    return replace(layout, columns=columns, urls=rule, notes=(*layout.notes, *_notes(rule, seen, settings)))


def _survey(columns: ColumnMap, batches: Iterable[Batch]) -> _UrlSample:
    seen, rows = _UrlSample(), 0
    for batch in batches:
        targets, places = distinct_targets(batch, columns)
        if name := columns.get("status"):
            places = places.filter(pc.invert(has_failed(batch[name])))
        for place, times in Counter(places.drop_null().to_pylist()).items():
            if targets[place].method in METHODS and not paths.is_asset(targets[place].path):
                seen.add(targets[place], times)
        rows += len(batch[ROW])
        if rows >= _MAX_ROWS or seen.likely >= _ENOUGH_SEARCHES:
            break
    return seen


def _session_parameters(seen: _UrlSample) -> list[str]:
    """Returns `sid` if it is a session's id. With few values, it is a site's or a store's."""
    values = [*chain(*seen.parameters.get("sid", {}).values())]
    return ["sid"] if values and not are_few(values) else []


def _is_query_name(name: str) -> bool:
    """Tells whether a parameter's name means the query on any site."""
    return bool(_QUERY_NAME.fullmatch(plain_name(name.rpartition("[")[2])))


def _may_be_query_name(name: str) -> bool:
    is_usual = _is_query_name(name) or bool(
        _POSSIBLE_QUERY_NAME.fullmatch(plain_name(name.rpartition("[")[2]))
    )
    return is_usual and not name.startswith("utm")


def _searched_paths(name: str, by_path: _ByPath) -> set[str]:
    """Returns the paths on which a parameter holds queries. Under q, article numbers count too."""

    def holds_queries(path: str) -> bool:
        values = by_path[path]
        are_articles = is_mostly(WHOLE, values) and len({*values}) >= _MIN_DISTINCT
        return look_typed(values) or (_is_query_name(name) and (are_articles or paths.is_search_page(path)))

    typed = {path for path in by_path if holds_queries(path) and not paths.is_service_path(path)}
    pages = set(filter(paths.is_search_path, typed))
    known = {value for path in pages for value in by_path[path]}
    return pages | {
        path
        for path in typed
        if not pages or any(" " in value or value in known for value in filled(by_path[path]))
    }


def _query_parameter(seen: _UrlSample, file: str) -> str | None:
    """Chooses the parameter. Each path has one at most, so that `s` for a sort does not compete with `q`."""
    best: dict[str, tuple[tuple[bool, bool, int], str]] = {}
    for name, by_path in seen.parameters.items():
        for path in _searched_paths(name, by_path) if _may_be_query_name(name) else ():
            values = by_path[path]
            if _is_query_name(name) or len({*values}) > 1 or len(values) < 10:  # Otherwise it is a switch.
                score = (_is_query_name(name), are_phrases(values), len({*values}))
                best[path] = max(best.get(path, (score, name)), (score, name))
    found = {path: (name, seen.parameters[name][path]) for path, (_, name) in best.items()}
    surest = [each for path, each in found.items() if paths.is_search_path(path) or are_phrases(each[1])]
    searches = Counter[str]()
    for name, values in surest or found.values():
        searches[name] += len(values)
    (first, most), (second, next_most), *_ = [*searches.most_common(), ("", 0), ("", 0)]
    if next_most * 10 > most:
        raise InputError(
            f"In {file}, either of the URL parameters {first} and {second} could be the query. "
            "Name it with --set logs.columns.query=NAME."
        )
    unusual = _with_phrases(seen, on_search_pages=True)
    if len(unusual) == 1 and unusual.total() > 10 * most:
        return next(iter(unusual))
    return first or None


def _with_phrases(seen: _UrlSample, on_search_pages: bool = False) -> Counter[str]:
    """Counts how often each parameter with no usual name has values like queries."""
    found = Counter[str]()
    for name, by_path in seen.parameters.items():
        if _may_be_query_name(name) or name.startswith("utm") or kind_of_parameter(name) == "filter":
            continue
        for path, values in by_path.items():
            may_hold = paths.is_search_page(path) if on_search_pages else not paths.is_service_path(path)
            if may_hold and are_phrases(values):
                found[name] += len(values)
    return found


def _query_prefixes(seen: _UrlSample, parameter: str | None) -> list[str]:
    """Finds the paths that continue with a query. Pages such as /search/help are few, and have no spaces."""
    return sorted(
        prefix
        for prefix, terms in seen.terms.items()
        if paths.before_term(f"{prefix}x") == prefix
        and not paths.is_service_path(prefix)
        and (are_phrases(terms) or (not parameter and look_typed(terms) and len({*terms}) >= _MIN_DISTINCT))
    )


def _refuse_guess(seen: _UrlSample, columns: ColumnMap, file: str) -> None:
    """Raises with the likeliest place of the query, if there is one. A day with no search is not an error."""
    likely = _with_phrases(seen)
    likely.update({f"{prefix}*": len(terms) for prefix, terms in seen.terms.items() if are_phrases(terms)})
    for name, by_path in () if likely else seen.parameters.items():
        values = list({*chain(*by_path.values())})
        if look_typed(values) and len(values) >= _MIN_DISTINCT and not _NEVER_QUERY.fullmatch(name):
            likely[name] = len(values)
    for name, _ in likely.most_common(1):
        raise NotALog(
            f"{file} has no usual parameter for the query in its URLs. The likeliest place is {name[:80]}. "
            f"If so, give --set logs.columns.query={shlex.quote(name[:80])}."
        )
    if not columns.get("status"):
        raise MissingColumn(
            f"{file} has no query column by a usual name, and no search in the URLs of its column "
            f"{columns.get('url') or columns.get('arguments')}. Name the column or the parameter with "
            "--set logs.columns.query=NAME."
        )


def _notes(rule: UrlRule, seen: _UrlSample, settings: Logs) -> Iterable[str]:
    if not settings.columns.query and (rule.prefixes or not _may_be_query_name(rule.parameter or "")):
        yield f"The query is taken from the URLs: {rule.shown}. If it is elsewhere, set logs.columns.query."
    if rule.passed_over and not rule.on_any_path:
        yield (
            f"Some requests with the parameter {rule.parameter} do not look like searches, and are passed "
            f"over: those for {list_names(sorted(rule.passed_over), 3)}. To choose, set logs.where.path."
        )
    if rule.legacy and not settings.encoding:
        yield f"URLs are escaped in {rule.legacy}. If the queries look garbled, set logs.encoding."
    if rule.key_fields is None:
        yield from note_on_key(_unusual_in_key(rule, seen.parameters))


def _unusual_in_key(rule: UrlRule, parameters: Mapping[str, _ByPath]) -> list[str]:
    """Returns the parameters of the key that have no usual name of a filter, and are not rare."""
    searched = [path for path in rule.searched if not paths.SOLR.fullmatch(path)]
    values = {
        name: [value for path in searched for value in by_path.get(path, ())]
        for name, by_path in parameters.items()
    }
    searches = len(values.pop(rule.parameter or "", ()))
    return [
        name
        for name, given in values.items()
        if kind_of_parameter(name) not in ("page", "offset", "filter")
        and name not in rule.with_roles
        and len(given) * 100 >= searches
        and key_values(name, given)
    ]
