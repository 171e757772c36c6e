"""Reads Solr's request log."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, BinaryIO
from urllib.parse import urlencode

from cachecast.digest import digest
from cachecast.ingest import reasons
from cachecast.ingest.format import LogFormat, Sample
from cachecast.ingest.formats.solr_cores import names_in, names_of
from cachecast.ingest.layout import PLACE, REASON, RECEIVED, ColumnMap, Layout, Piece, Record
from cachecast.ingest.readers.engines import SLOW_LOG, engine_columns, engine_record, join_window, received
from cachecast.ingest.readers.records import LineReader, rejected
from cachecast.ingest.readers.solr_json import JSON_PARAMETER, with_json
from cachecast.ingest.readers.solr_requests import (
    KEY_PARAMETER,
    is_hidden,
    search_of,
    why_no_search,
    with_references,
)
from cachecast.ingest.urls.decoding import Parameters, parameters_of
from cachecast.ingest.wrappers.parts import source_of, time_of

_TIME = re.compile(r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d:\d\d(?:[.,]\d+)?(?:Z|[+-]\d\d:?\d\d)?")
_REQUEST = re.compile(r"\bpath=(\S{1,200}) params=\{")
# Under an empty logParamsList, Solr logs no parameters at all.
_BARE_REQUEST = re.compile(r"\bpath=(\S{1,200})(?: rid=\S+)? hits=\d+ status=0 QTime=\d")
_OTHER_FIELDS = r"(?: (?!hits=|status=)\w+=\S*+){0,9}"
_RESULT = re.compile(rf"\}}{_OTHER_FIELDS}(?: hits=(\d+))?{_OTHER_FIELDS} status=(-?\d+) QTime=(\d+)\s*$")
_SPLICE = re.compile(r"\d\d:\d\d:\d\d[.,]\d{3}\s+(?:INFO|WARN|ERROR|DEBUG)\b| params=\{")
_OWN_LINE = re.compile(r"\b(?:INFO|WARN|ERROR|DEBUG)\b.{0,400}?\s(?:o\.a\.s\.|org\.apache\.solr\.)")
# These decide whether a request uses Solr's caches, and what it leaves in them.
_CACHE_PARAMETER = re.compile(
    rf"{KEY_PARAMETER.pattern}|q|q\.alt|start|rows|fl|(f\..+\.)?facet(\..+)?|_facet_|cache|hl"
    r"|(json\.facet|group|stats|expand|mlt)(\..+)?|spellcheck(\.(collate|max).*)?"
    r"|(enable|force)Elevation|(elevate|exclude)Ids|elevate\.excludeTags"
    r"|distrib|isShard|shards|NOW|TZ|event|useParams|minExactCount|sow|uf|lowercaseOperators|stopwords"
)
_IGNORED_PARAMETER = re.compile(
    rf"{JSON_PARAMETER.pattern}|wt|version|rid|_|shards?\..+|omitHeader|fsv|indent|echoParams"
)
_NO_CACHE_USE = re.compile(r"/(update|replication|get|export|stream)\b")
_SEARCHER = re.compile(
    r"SolrCore(?:\.java)?[\W\d]++(?:INFO: \W*)?(?:[\w.-]+\][\s\]]*)?"
    r"(?=(Registered new searcher)|Opening new SolrCore)"
)
_WARMING = re.compile(r"autowarm time: (\d{1,9}) ms")
_RELOAD = re.compile(r"Reloading SolrCore '([\w.-]+)'")
_RELOADED = "\0reloaded"
_ADDS = re.compile(r"\.\.\. \((\d{1,10}) adds\)\]")


@dataclass(frozen=True)
class _SolrReader(LineReader):
    max_depth: int
    query_parameter: str | None
    columns: ColumnMap

    def records(self, stream: BinaryIO, piece: Piece) -> Iterator[tuple[int, Record]]:
        """Gives a reload's later lines their core, since from Solr 9 on only its first line names it."""
        reloaded, has_names = "", False
        for number, record in super().records(stream, piece):
            reloaded = record.get(_RELOADED, reloaded)
            if record.get("core"):
                has_names = True
            elif reloaded and has_names and REASON in record and RECEIVED in record:
                names = names_of(reloaded)
                yield number, {**record, "core": names.collection, PLACE: _place(record[PLACE], names.core)}
                continue
            yield number, record

    def parse(self, line: str) -> Record:
        if (request := _REQUEST.search(line)) is None:
            return self._other_line(line)
        prefix, rest = line[: request.start()], line[request.end() :]
        result = _RESULT.match(rest, max(0, rest.rfind("}")))
        times, handler = _TIME.findall(prefix), request[1]
        if _SPLICE.search(rest):
            return rejected(reasons.BAD_LINE)
        if handler.startswith("/update") and (adds := _ADDS.search(rest)):
            return _event(line, prefix, event="adds", hits=int(adds[1]))
        if result is None or len(times) > 1:
            is_spliced = len(times) > 1 or re.search(r" QTime=\d", rest)
            damage = reasons.BAD_LINE if is_spliced else reasons.CUT_SHORT
            return self._rejected_request(
                why_no_search(handler, parameters_of(rest)) or damage, prefix, handler
            )
        logged, (core, collection) = parameters_of(rest[: result.start()], "utf-8"), names_in(prefix)
        # A blank value is as good as none.
        parameters = {name: [*filter(None, values)] for name, values in logged.items() if any(values)}
        read = with_json(parameters, self.max_depth) if "json=" in rest or "json." in rest else parameters
        hits, status, took = result.groups()
        is_unknown = read is None or is_hidden(logged, self.query_parameter)
        if is_unknown and hits and status == "0" and not why_no_search(handler, parameters):
            return self._rejected_request(reasons.HIDDEN_REQUEST, prefix, handler)
        parameters = read or parameters
        record = {
            **self._search(collection, handler, parameters, result, "slow:" in prefix),
            "timestamp": times[0] if times else time_of(line),
            "core": collection,
            "handler": handler,
        }
        uses_caches = hits or handler.endswith("/mlt") or _refines_facets(parameters)
        if not uses_caches or status != "0" or "slow:" in prefix or _NO_CACHE_USE.search(handler):
            return record
        details = {"collection": collection, "handler": handler, "hits": hits and int(hits[:15])}
        if "]  webapp=" in prefix:  # Until Solr 8, the message starts with its core.
            details["is_before_9"] = True
        return record | _received(_place(source_of(line), core), parameters, took=int(took[:9]), **details)

    def _other_line(self, line: str) -> Record:
        if change := _SEARCHER.search(line):
            took = {"took": int(warming[1])} if (warming := _WARMING.search(line)) else {}
            return _event(line, line[: change.end()], event="commit" if change[1] else "start", **took)
        if reload := _RELOAD.search(line):
            return {**rejected(reasons.NOT_A_SEARCH), _RELOADED: reload[1]}
        if bare := _BARE_REQUEST.search(line):
            reason = why_no_search(bare[1], {}) or reasons.HIDDEN_REQUEST
            return self._rejected_request(reason, line[: bare.start()], bare[1])
        is_cut_short = "S.Request" in line and "QTime=" not in line
        return rejected(reasons.BAD_LINE if is_cut_short else reasons.NOT_A_SEARCH)

    def _rejected_request(self, reason: str, prefix: str, handler: str) -> Record:
        """Rejects a request. One that `logs.where` excludes must not count as a hidden search."""
        place = {"core": names_in(prefix).collection, "handler": handler}
        is_other = reason != reasons.BAD_LINE and self.columns.rules_out(place)
        return {**place, **rejected(reasons.FILTERED_OUT if is_other else reason)}

    def _search(
        self, core: str, handler: str, parameters: Parameters, result: re.Match[str], is_slow: bool
    ) -> Record:
        """Builds a search's record. A request with no q is a search if Solr counted hits for it."""
        hits, status, took = result.groups()
        if reason := why_no_search(handler, parameters):
            return rejected(reason)
        if status != "0":
            return rejected(reasons.FAILED_REQUEST)
        if hits is None and not parameters.keys() & {"q", "q.alt"}:
            return rejected(reasons.NOT_A_SEARCH)
        search = search_of(core, handler, parameters, self.query_parameter)
        record = engine_record(
            query=search.query,
            page=search.page,
            result_count=hits,
            latency_ms=took,
            key=search.key,
            request=digest(core, parameters, took),
            shard="slow" if is_slow else "request",
        )
        return record | join_window(took) if is_slow else record  # A slow search is logged twice.


def _refines_facets(parameters: Parameters) -> bool:
    """Tells whether a shard is asked for documents by their ids, and for the counts of some facets too."""
    return "ids" in parameters and (parameters.get("facet") == ["true"] or "_facet_" in parameters)


def _place(source: str, core: str) -> str:
    """Names a core, with its node if a collector gives one. A replica's name already tells nodes apart."""
    return core if "_replica" in core else f"{source.strip()} {core}".lstrip()


def _event(line: str, prefix: str, **details: Any) -> Record:
    time, names = _TIME.search(prefix), names_in(prefix)
    record = received(_place(source_of(line), names.core), **details) | rejected(reasons.NOT_A_SEARCH)
    return record | {"timestamp": time[0] if time else time_of(line), "core": names.collection}


def _received(place: str, parameters: Parameters, **details: Any) -> Record:
    names = with_references(filter(_CACHE_PARAMETER.fullmatch, parameters), parameters)
    others = {
        name: values
        for name, values in parameters.items()
        if not (name in names or _IGNORED_PARAMETER.fullmatch(name))
    }
    private = urlencode(others, doseq=True, errors="backslashreplace")
    return received(place, private, parameters={name: parameters[name] for name in names}, **details)


def _recognise(sample: Sample) -> Layout | None:
    lines, settings = sample.lines, sample.settings
    requests = [line for line in lines if "QTime=" in line and _REQUEST.search(line)]
    if not requests and not any(_OWN_LINE.search(line[:1000]) for line in lines):
        return None
    only_slow = bool(requests) and all("slow:" in line for line in requests)
    columns = engine_columns(settings, sample.file, ("core", "handler"), "result_count")
    reader = _SolrReader(sample.text, settings.limits.json_depth, settings.columns.query, columns)
    return Layout(columns, reader, notes=(SLOW_LOG,) if only_slow else ())


FORMAT = LogFormat("solr", "Solr's request log", _recognise)
