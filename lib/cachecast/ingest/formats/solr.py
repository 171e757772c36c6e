"""Solr's request log."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any
from urllib.parse import urlencode

from cachecast.digest import digest
from cachecast.ingest import reasons
from cachecast.ingest.format import LogFormat, Sample
from cachecast.ingest.layout import Layout, Record
from cachecast.ingest.readers.engines import SLOW_LOG, engine_columns, engine_record, one_of_several, received
from cachecast.ingest.readers.json_objects import load_object, to_text
from cachecast.ingest.readers.records import LineReader, rejected
from cachecast.ingest.readers.solr_requests import KEY_PARAMETER, search_of, why_no_search, with_references
from cachecast.ingest.urls.decoding import Parameters, parameters_of
from cachecast.ingest.wrappers.parts import source_of, time_of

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
_OWN_LINE = re.compile(r"\b(?:INFO|WARN|ERROR|DEBUG)\b.{0,400}?\s(?:o\.a\.s\.|org\.apache\.solr\.)")
# What else than the key decides whether a request meets Solr's caches, and what it leaves there.
_CACHE_PARAMETER = re.compile(
    rf"{KEY_PARAMETER.pattern}|q|q\.alt|start|rows|fl|(f\..+\.)?facet(\..+)?|json\.facet|group|stats|expand"
    r"|distrib|isShard|shards|NOW|TZ|event|useParams|minExactCount|sow|uf|lowercaseOperators|stopwords"
)
_IDLE_PARAMETER = re.compile(r"wt|version|rid|_|json|shards?\..+|omitHeader|fsv|indent|echoParams")
_NO_CACHE_USE = re.compile(r"/(update|replication|get|export|stream|mlt)\b")
_SEARCHER = re.compile(
    r"SolrCore\W+(?:INFO: \W*)?(?:[\w.-]+\][\s\]]*)?(?=(Registered new searcher)|Opening new SolrCore)"
)
_ADDS = re.compile(r"\.\.\. \((\d{1,10}) adds\)\]")
_JSON_NAMES = {"query": "q", "filter": "fq", "sort": "sort", "offset": "start", "limit": "rows"}


@dataclass(frozen=True)
class SolrReader(LineReader):
    deepest: int
    words_in: str | None

    def parse(self, line: str) -> Record:
        request = _REQUEST.search(line)
        if request is None and (change := _SEARCHER.search(line)):
            return _event(line, line[: change.end()], event="commit" if change[1] else "start")
        if request is None:
            is_cut_short = "S.Request" in line and "QTime=" not in line
            return rejected(reasons.BAD_LINE if is_cut_short else reasons.NOT_A_SEARCH)
        prefix, rest = line[: request.start()], line[request.end() :]
        result = _RESULT.match(rest, max(0, rest.rfind("}")))
        times, handler = _TIME.findall(prefix), request[1]
        if _SPLICE.search(rest):
            return rejected(reasons.BAD_LINE)
        if handler.startswith("/update") and (adds := _ADDS.search(rest)):
            return _event(line, prefix, event="adds", hits=int(adds[1]))
        if result is None or len(times) > 1:
            damage = (
                reasons.BAD_LINE if len(times) > 1 or re.search(r" QTime=\d", rest) else reasons.CUT_SHORT
            )
            return rejected(why_no_search(handler, parameters_of(rest)) or damage)
        parameters, collection = self._parameters(rest[: result.start()]), _named(prefix, _COLLECTION)
        record = {
            **self._search(collection, handler, parameters, result, "slow:" in prefix),
            "timestamp": times[0] if times else time_of(line),
            "core": collection,
            "handler": handler,
        }
        hits, status, _ = result.groups()
        if hits is None or status != "0" or "slow:" in prefix or _NO_CACHE_USE.search(handler):
            return record
        return record | _received(_place(line, prefix), collection, handler, parameters, hits)

    def _parameters(self, text: str) -> Parameters:
        """A blank value is as good as none."""
        given = parameters_of(text, "utf-8").items()
        parameters = {name: [*filter(None, values)] for name, values in given if any(values)}
        body = load_object(parameters["json"][0], self.deepest) if "json" in parameters else None
        for name, value in _from_json(body) if isinstance(body, dict) else ():
            parameters.setdefault(name, []).append(value)
        return parameters

    def _search(
        self, core: str, handler: str, parameters: Parameters, result: re.Match[str], is_slow: bool
    ) -> Record:
        """A request with no q is a search if Solr counted hits for it."""
        hits, status, took = result.groups()
        if reason := why_no_search(handler, parameters):
            return rejected(reason)
        if status != "0":
            return rejected(reasons.FAILED_REQUEST)
        if hits is None and not parameters.keys() & {"q", "q.alt"}:
            return rejected(reasons.NOT_A_SEARCH)
        search = search_of(core, handler, parameters, self.words_in)
        record = engine_record(
            query=search.query,
            page=search.page,
            result_count=hits,
            latency_ms=took,
            key=search.key,
            request=digest(core, parameters, took),
            shard="slow" if is_slow else "request",
        )
        return {**record, **one_of_several(took)} if is_slow else record  # A slow search is logged twice.


def _named(prefix: str, patterns: Sequence[re.Pattern[str]]) -> str:
    return next((found[1] for pattern in patterns if (found := pattern.search(prefix[-500:]))), "")


def _place(line: str, prefix: str) -> str:
    """A collector may put the lines of several nodes in one file. A replica's name tells them apart."""
    core = _named(prefix, _COLLECTION[1:])
    return core if "_replica" in core else f"{source_of(line)} {core}".lstrip()


def _event(line: str, prefix: str, **details: Any) -> Record:
    time = _TIME.search(prefix)
    said = {"timestamp": time[0] if time else time_of(line), "core": _named(prefix, _COLLECTION)}
    return {**rejected(reasons.NOT_A_SEARCH), **received(_place(line, prefix), **details), **said}


def _received(place: str, collection: str, handler: str, parameters: Parameters, hits: str) -> dict[str, Any]:
    names = with_references(filter(_CACHE_PARAMETER.fullmatch, parameters), parameters)
    others = {
        name: values
        for name, values in parameters.items()
        if not (name in names or _IDLE_PARAMETER.fullmatch(name))
    }
    return received(
        place,
        urlencode(others, doseq=True, errors="backslashreplace"),
        collection=collection,
        handler=handler,
        parameters={name: parameters[name] for name in names},
        hits=int(hits[:15]),
    )


def _from_json(body: dict[str, Any]) -> Iterator[tuple[str, str]]:
    """The parameters that a request to the JSON API stands for."""
    given = body["params"] if isinstance(body.get("params"), dict) else {}
    given |= {ours: body[theirs] for theirs, ours in _JSON_NAMES.items() if theirs in body}
    given |= {"json.facet": "{}"} if "facet" in body else {}
    for name, values in given.items():
        for value in values if isinstance(values, list) else [values]:
            yield name, to_text(value) or ""


def _recognise(sample: Sample) -> Layout | None:
    lines, settings = sample.lines, sample.settings
    requests = [line for line in lines if "QTime=" in line and _REQUEST.search(line)]
    if not requests and not any(_OWN_LINE.search(line[:1000]) for line in lines):
        return None
    only_slow = bool(requests) and all("slow:" in line for line in requests)
    columns = engine_columns(settings, sample.file, ("core", "handler"), "result_count")
    reader = SolrReader(sample.text, settings.limits.json_depth, settings.columns.query)
    return Layout(columns, reader, notes=(SLOW_LOG,) * only_slow)


FORMAT = LogFormat("solr", "Solr's request log", _recognise)
