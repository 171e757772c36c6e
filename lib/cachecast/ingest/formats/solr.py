"""Solr's request log."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any
from urllib.parse import parse_qsl, urlencode

from cachecast.ingest import reasons
from cachecast.ingest.format import LogFormat, Sample
from cachecast.ingest.layout import Layout, Record
from cachecast.ingest.readers.engines import SLOW_LOG, engine_columns, engine_record, page_of, received
from cachecast.ingest.readers.json_objects import load_object, to_text
from cachecast.ingest.readers.records import LineReader, rejected

_TIME = re.compile(r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d:\d\d(?:[.,]\d+)?(?:Z|[+-]\d\d:?\d\d)?")
_REQUEST = re.compile(r"\bpath=(\S{1,200}) params=\{")
_OTHER_FIELDS = r"(?: (?!hits=|status=)\w+=\S*+){0,9}"
_RESULT = re.compile(rf"\}}{_OTHER_FIELDS}(?: hits=(\d+))?{_OTHER_FIELDS} status=(-?\d+) QTime=(\d+)\s*$")
_SPLICE = re.compile(r"\d\d:\d\d:\d\d[.,]\d{3}\s+(?:INFO|WARN|ERROR|DEBUG)\b| params=\{")
_COLLECTION = (
    re.compile(r"\[c:([^\s\]]+)"),
    re.compile(r"\bx:([^\s\]]+)"),
    re.compile(r"\[([^\s\]]+)\]\s+(?:webapp=\S*\s+)?$"),
)
_NOT_SEARCHES = re.compile(
    r"^null$|/(admin|update|replication|get|schema|config|terms|suggest|spell|analysis|export|stream)\b"
)
# What shapes the parsed query, the filters or the sort, which are the key of Solr's queryResultCache.
_KEY_PARAMETER = re.compile(
    r"fq|sort|defType|df|q\.op|qf|mm|p[fs][23]?|qs|tie|b[qf]|boost|rq|qt|pt|d|sfield|cursorMark|collection"
)
# What else decides whether a request meets Solr's caches, and what it leaves there.
_CACHE_PARAMETER = re.compile(
    r"q|q\.alt|start|rows|fl|(f\..+\.)?facet(\..+)?|json\.facet|group|stats|expand|distrib|isShard|shards|NOW|TZ|event"
    r"|useParams|minExactCount|sow|uf|lowercaseOperators|stopwords"
)
_IDLE_PARAMETER = re.compile(r"wt|version|rid|_|json|shards?\..+|omitHeader|fsv|indent|echoParams")
_NO_CACHE_USE = re.compile(r"/(update|replication|get|export|stream|mlt)\b")
_SEARCHER = re.compile(r"SolrCore\W+(?:[\w.-]+\][\s\]]*)?(?=(Registered new searcher)|Opening new SolrCore)")
_ADDS = re.compile(r"\.\.\. \((\d{1,10}) adds\)\]")
_JSON_NAMES = {"query": "q", "filter": "fq", "sort": "sort", "offset": "start", "limit": "rows"}

Parameters = dict[str, list[str]]


@dataclass(frozen=True)
class SolrReader(LineReader):
    deepest: int

    def parse(self, line: str) -> Record:
        request = _REQUEST.search(line)
        if request is None and (change := _SEARCHER.search(line)):
            return _event(line[: change.end()], event="commit" if change[1] else "start")
        if request is None:
            is_cut_short = "S.Request" in line and "QTime=" not in line
            return rejected(reasons.BAD_LINE if is_cut_short else reasons.NOT_A_SEARCH)
        prefix, rest = line[: request.start()], line[request.end() :]
        result = _RESULT.match(rest, max(0, rest.rfind("}")))
        times, handler = _TIME.findall(prefix), request[1]
        if _SPLICE.search(rest):
            return rejected(reasons.BAD_LINE)
        if handler.startswith("/update") and (adds := _ADDS.search(rest)):
            return _event(prefix, event="adds", hits=int(adds[1]))
        if result is None or len(times) > 1:
            return rejected(reasons.NOT_A_SEARCH if _NOT_SEARCHES.search(handler) else reasons.BAD_LINE)
        parameters = self._parameters(rest[: result.start()])
        hits, status, _ = result.groups()
        record = {**_search(prefix, handler, parameters, result), "timestamp": times[0] if times else None}
        if hits is None or status != "0" or "slow:" in prefix or _NO_CACHE_USE.search(handler):
            return record
        return record | _received(prefix, handler, parameters, result)

    def _parameters(self, text: str) -> Parameters:
        parameters: Parameters = {}
        for name, value in parse_qsl(text, errors="surrogateescape"):
            parameters.setdefault(name, []).append(value)
        body = load_object(parameters["json"][0], self.deepest) if "json" in parameters else None
        for name, value in _from_json(body) if isinstance(body, dict) else ():
            parameters.setdefault(name, []).append(value)
        return parameters


def _search(prefix: str, handler: str, parameters: Parameters, result: re.Match[str]) -> Record:
    hits, status, took = result.groups()
    if _NOT_SEARCHES.search(handler):
        return rejected(reasons.NOT_A_SEARCH)
    if parameters.get("isShard") == ["true"]:
        return rejected(reasons.SHARD_REQUEST)
    if status != "0":
        return rejected(reasons.FAILED_REQUEST)
    query = _query(parameters)
    if query is None and hits is None:
        return rejected(reasons.NOT_A_SEARCH)
    core = _named(prefix, _COLLECTION)
    return engine_record(
        query=query,
        page=page_of(parameters.get("start", ["0"])[0], parameters.get("rows", ["10"])[0]),
        result_count=hits,
        latency_ms=took,
        key={"core": core, "handler": handler, **_key(parameters)},
        request=(core, parameters, took),
        shard="slow" if "slow:" in prefix else "request",  # A slow search is logged twice.
    )


def _named(prefix: str, patterns: Sequence[re.Pattern[str]]) -> str:
    return next((found[1] for pattern in patterns if (found := pattern.search(prefix[-500:]))), "")


def _event(prefix: str, **details: Any) -> Record:
    time = _TIME.search(prefix)
    said = received(_named(prefix, _COLLECTION[1:]), **details)
    return {**rejected(reasons.NOT_A_SEARCH), **said, "timestamp": time and time[0]}


def _received(prefix: str, handler: str, parameters: Parameters, result: re.Match[str]) -> dict[str, Any]:
    names = [
        name for name in parameters if _KEY_PARAMETER.fullmatch(name) or _CACHE_PARAMETER.fullmatch(name)
    ]
    for name in names:  # It grows as references are followed.
        names += sorted(references(parameters[name]) & parameters.keys() - {*names})
    others = {
        name: values
        for name, values in parameters.items()
        if not (name in names or _IDLE_PARAMETER.fullmatch(name))
    }
    return received(
        _named(prefix, _COLLECTION[1:]),
        urlencode(others, doseq=True, errors="backslashreplace"),
        collection=_named(prefix, _COLLECTION),
        handler=handler,
        parameters={name: parameters[name] for name in names},
        hits=int(result[1][:15]),
    )


def references(texts: Iterable[str]) -> set[str]:
    """The parameters that `$name` or `${name}` bring in."""
    return {name for text in texts if "$" in text for name in re.findall(r"\$\{?([\w.]+)", text)}


def _from_json(body: dict[str, Any]) -> Iterator[tuple[str, str]]:
    """The parameters that a request to the JSON API stands for."""
    given = body["params"] if isinstance(body.get("params"), dict) else {}
    given |= {ours: body[theirs] for theirs, ours in _JSON_NAMES.items() if theirs in body}
    given |= {"json.facet": "{}"} if "facet" in body else {}
    for name, values in given.items():
        for value in values if isinstance(values, list) else [values]:
            yield name, to_text(value) or ""


def _query(parameters: Parameters) -> str | None:
    """`q={!edismax v=$text}` keeps the user's words in another parameter."""
    query = (parameters.get("q") or parameters.get("q.alt") or [""])[0]
    reference = re.fullmatch(r"\{![^}]*\bv=\$([\w.]+)[^}]*\}", query[:500])
    return (parameters.get(reference[1], [query])[0] if reference else query) or None


def _key(parameters: Parameters) -> Parameters:
    """The order of filters does not matter to Solr, and a `$name` brings that parameter in."""
    key = {name: sorted(values) for name, values in parameters.items() if _KEY_PARAMETER.fullmatch(name)}
    query = _query(parameters)
    if parameters.get("q", [query]) != [query]:
        key["q"] = parameters["q"]
    texts = [*parameters.get("q", ()), *(value for values in key.values() for value in values)]
    brought_in = references(texts)
    return key | {name: parameters[name] for name in brought_in if parameters.get(name, [query]) != [query]}


def _recognise(sample: Sample) -> Layout | None:
    lines, settings = sample.lines, sample.settings
    requests = [line for line in lines if _REQUEST.search(line) and "QTime=" in line]
    if not requests and not any(re.search(r" o\.a\.s\.[\w.]+ |org\.apache\.solr\.", line) for line in lines):
        return None
    only_slow = bool(requests) and all("slow:" in line for line in requests)
    reader = SolrReader(sample.text, settings.limits.json_depth)
    return Layout(engine_columns(settings.columns, "result_count"), reader, notes=(SLOW_LOG,) * only_slow)


FORMAT = LogFormat("solr", "Solr's request log", _recognise)
