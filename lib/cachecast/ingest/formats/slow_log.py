"""Reads the search slow logs of Elasticsearch and OpenSearch, as JSON or as text, and the query log of
Elasticsearch 9.4."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

from cachecast.digest import digest
from cachecast.ingest import reasons
from cachecast.ingest.format import LogFormat, Sample
from cachecast.ingest.layout import PLACE, Layout, Record
from cachecast.ingest.readers.engines import (
    QUERY_LOG,
    SLOW_LOG,
    engine_columns,
    engine_record,
    join_window,
    key_text,
    page_of,
    received,
)
from cachecast.ingest.readers.json_objects import flatten, is_unfinished, load_object, to_text
from cachecast.ingest.readers.records import LineReader, rejected
from cachecast.ingest.wrappers.parts import time_of

_START = re.compile(r"\[(\d{4}-\d\d-\d\d[ T][^\]]{1,40})\]\[\s*[A-Z]+\s*\]\[([^\]\s]{1,200})\s*\]")
_SHARD = re.compile(r"\[([^\[\]]{1,300})\]\[(\d+)\]")
_TOOK = re.compile(r"\btook_millis\[(\d+)\]")
_DETAILS = ("total_hits", "search_type", "total_shards", "shards", "indices")
_DETAIL = re.compile(rf"\b({'|'.join(_DETAILS)})\[([^\]]{{0,4000}})\]")
_ASKED = re.compile(r"(?:\{total: ?)?([0-9]{1,9})")
_SERVER = re.compile(r"\bo\.[eo]\.|\borg\.(elastic|open)search\.")
_SOURCE_END = re.compile(r"\](?:, (?:id|extra_source|request_id)\[[^\]]*\])*,?\s*$")
_PREFIX, _QUERY_LOG = "elasticsearch.slowlog.", "elasticsearch.querylog."

_BY_FIELD = {"match", "match_phrase", "match_phrase_prefix", "match_bool_prefix"}
_ACROSS_FIELDS = {"multi_match", "query_string", "simple_query_string", "combined_fields"}
_NOT_TYPED = {"filter", "must_not"}
# These parts of a request decide which documents come back, and in which order.
_KEY_PARTS = (
    "query",
    "post_filter",
    "sort",
    "search_after",
    "knn",
    "retriever",
    "collapse",
    "rescore",
    "min_score",
    "aggs",
    "aggregations",
    "suggest",
    "indices_boost",
    "runtime_mappings",
    "terminate_after",
    "slice",
    "rank",
    "sub_searches",
    "search_pipeline",
)
_NO_TEXT = "*"
# Percentiles add this hint to the request as they run, so a miss logs it and a hit of the same key does not.
_ADDED_HINT = re.compile(r',\\?"execution_hint\\?":\\?"(?:DEFAULT|HIGH_ACCURACY)\\?"')
# A shard takes the dates out of a range that covers all its documents, so one search's lines differ in them.
_DATE_RANGE = re.compile(
    r'("range": \{"[^"]*": )\{(?![^{}]*"(?:from|to|[gl]te?)": "(?!now|\d{4}-\d\d|\d{10}))[^{}]*\}'
)


class _Request(NamedTuple):
    body: dict[str, Any]
    query: str
    page: str | None
    key: dict[str, Any]
    name: str


@dataclass(frozen=True)
class _SlowLogReader(LineReader):
    max_depth: int

    def search(self, time: str | None, logger: str, source: str, details: Mapping[str, str]) -> Record:
        """Builds a record. `details` has the line's other fields, with `place` and `node`."""
        if isinstance(request := _parse_request(source, self.max_depth), str):
            return rejected(request)
        shard, phase = _SHARD.search(details["place"]), logger.rpartition(".")[2]
        indices = [shard[1]] if shard else re.findall(r"[^\s,\[\]\"]+", details.get("indices", ""))
        index = ",".join(sorted(indices))
        asked = _ASKED.match(details.get("total_shards") or details.get("shards", ""))
        record = engine_record(
            query=request.query,
            timestamp=time,
            page=request.page,
            index=index,
            latency_ms=details["took_millis"],
            key=request.key | ({"index": index} if index else {}),
            request=request.name + (f"/{asked[1]}" if asked else ""),
            shard=f"{shard[0] if shard else ''} {phase}",
        )
        record |= join_window(details["took_millis"])
        if phase == "fetch":  # Only the query phase uses the request cache.
            return record | {PLACE: details["node"]}
        matches = re.match(r"(\d{1,15})(\+?)", details.get("total_hits", ""))
        return record | received(
            details["node"],
            shard=shard[0] if shard else index,
            source=request.body,
            hits=matches and int(matches[1]),
            search_type=details.get("search_type", ""),
            has_more_hits=bool(matches and matches[2]),
            # A line that names no shard is from the coordinating node, and stands for this many.
            shards=None if shard else int(asked[1]) if asked else 1,
        )

    def message(self, time: str | None, logger: str, message: str, node: str = "") -> Record:
        """Parses what the text layout has after the logger. Early Elasticsearch 7 puts that inside JSON."""
        head, found, source = message.partition(" source[")
        took, end = _TOOK.search(head), _SOURCE_END.search(source, max(0, len(source) - 2000))
        if not (took and found) or _START.search(head) or (_START.search(source) and " took[" in source):
            return rejected(reasons.BAD_LINE)
        if not end:
            return rejected(reasons.CUT_SHORT)
        place = head[: took.start()].partition(" took[")[0]
        details = dict(_DETAIL.findall(head, took.end())) | {"took_millis": took[1], "place": place}
        details["node"] = node or _SHARD.split(place)[0].strip(" []")
        return self.search(time, logger, source[: end.start()], details)


@lru_cache(maxsize=256)  # Each shard logs the same request.
def _parse_request(source: str, max_depth: int) -> _Request | str:
    """Returns the request in a logged source, or the reason for rejecting the source."""
    source = _ADDED_HINT.sub("", source)
    body = load_object(source or "{}", max_depth)
    if body == reasons.BAD_JSON:  # Some releases of Elasticsearch 7 escape it twice.
        wrapped = load_object(f'{{"source":"{source}"}}', max_depth)
        source = source if isinstance(wrapped, str) else to_text(wrapped["source"]) or ""
        body = load_object(source, max_depth)
    if isinstance(body, str):
        return _reject_reason(source, body)
    typed: list[str] = []
    key = {part: body[part] for part in _KEY_PARTS if part in body}
    if "query" in key:
        key["query"] = _extract_text(key["query"], typed)
    page = page_of(body.get("from", 0), body.get("size", 10))
    undated, ranges = _DATE_RANGE.subn(r"\1", key_text(key)) if '"range"' in source else ("", 0)
    return _Request(
        body, " ".join(typed) if typed else _NO_TEXT, page, key, digest(undated if ranges else key)
    )


def _reject_reason(text: str, reason: str) -> str:
    """Tells truncated JSON from other damage, as the engine may log only the start of a long request."""
    return reasons.CUT_SHORT if reason == reasons.BAD_JSON and is_unfinished(text) else reason


def _is_indexing(logger: str) -> bool:
    return "indexing" in logger or logger.endswith(".index")


def _extract_text(clause: Any, typed: list[str]) -> Any:
    """Moves the user's words out of a query into `typed`, and returns the rest with numbered placeholders."""

    def placeholder(text: Any) -> Any:
        if not isinstance(text, str):
            return text
        if text not in typed:
            typed.append(text)
        return f"${typed.index(text) + 1}"

    def in_options(options: Any) -> Any:
        return (
            options | {"query": placeholder(options.get("query"))}
            if isinstance(options, dict)
            else placeholder(options)
        )

    def rewrite(name: str, inner: Any) -> Any:
        if name in _NOT_TYPED:
            return inner
        if name in _ACROSS_FIELDS:
            return in_options(inner)
        if name in _BY_FIELD and isinstance(inner, dict):
            return {field: in_options(options) for field, options in inner.items()}
        return _extract_text(inner, typed)

    if isinstance(clause, dict):
        return {name: rewrite(name, inner) for name, inner in clause.items()}
    return [_extract_text(item, typed) for item in clause] if isinstance(clause, list) else clause


@dataclass(frozen=True)
class _JsonSlowLogReader(_SlowLogReader):
    def parse(self, line: str) -> Record:
        value = load_object(line, self.max_depth)
        if isinstance(value, str):
            # The server's own messages may run over several lines.
            is_other = "took" not in line and (_SERVER.search(line) or not line.startswith("{"))
            return rejected(reasons.NOT_A_SEARCH if is_other else _reject_reason(line, value))
        fields = {name.removeprefix(_PREFIX): item for name, item in flatten(value)}

        def first(*names: str) -> str:
            return next(filter(None, (to_text(fields.get(name)) for name in names)), "")

        logger, place = first("log.logger", "component"), first("message")
        time = first("@timestamp", "timestamp") or time_of(line)
        node = first("elasticsearch.node.name", "node.name")
        if _is_logged_query(fields):
            return self.logged_query(time, node, first)
        if _is_indexing(logger) or not (_is_slow_search(fields) or _TOOK.search(place)):
            return rejected(reasons.NOT_A_SEARCH)
        if not _is_slow_search(fields):
            return self.message(time, logger, place, node)
        if not _SHARD.search(place) and (index := first("elasticsearch.index.name", "index.name", "index")):
            place = f"[{index}][{first('elasticsearch.shard.id', 'shard') or 0}]"
        details = {name: first(name) for name in ("took_millis", *_DETAILS)}
        return self.search(time, logger, first("source"), details | {"place": place, "node": node})

    def logged_query(self, time: str | None, node: str, first: Callable[..., str]) -> Record:
        """Parses a line of the query log. SQL and EQL log the searches that they make on lines of their own,
        and ES|QL makes none."""

        def field(*names: str) -> str:
            return first(*(_QUERY_LOG + name for name in names))

        if field("type") != "dsl":
            return rejected(reasons.NOT_A_SEARCH)
        if first("event.outcome") == "failure":
            return rejected(reasons.FAILED_REQUEST)
        # The successful shards include those that were skipped.
        asked, skipped = (field(f"shards.{name}")[:9] for name in ("successful", "skipped"))
        details = {
            "place": "",
            "node": node,
            "took_millis": field("took_millis"),
            "indices": field("indices") or "_all",
            "total_hits": field("dsl.total_count") + "+" * (field("dsl.total_count_partial") == "true"),
            "shards": str(int(asked) - int(skipped or 0)) if asked and (asked + skipped).isdecimal() else "",
        }
        return self.search(time, "", field("query"), details)


@dataclass(frozen=True)
class _TextSlowLogReader(_SlowLogReader):
    def parse(self, line: str) -> Record:
        start = _START.match(line)
        if not (_TOOK.search(line) or " took[" in line) or (start and _is_indexing(start[2])):
            return rejected(reasons.NOT_A_SEARCH)
        return self.message(start[1], start[2], line[start.end() :]) if start else rejected(reasons.BAD_LINE)


def _is_slow_search(fields: dict[str, Any]) -> bool:
    return {"took_millis", "source"} <= fields.keys()


def _is_logged_query(fields: dict[str, Any]) -> bool:
    return f"{_QUERY_LOG}query" in fields


def _recognise_json(sample: Sample) -> Layout | None:
    """Also accepts a server's own log, since in a container the slow searches follow in the same stream."""

    def is_slow_log(fields: dict[str, Any]) -> bool:
        has_search = _is_slow_search(fields) or _TOOK.search(to_text(fields.get("message")) or "")
        is_ecs = fields.get("service.name") == "ES_ECS"
        is_server_log = is_ecs or {"component", "cluster.name"} <= fields.keys()
        return bool(f"{_PREFIX}source" in fields or (has_search and "component" in fields) or is_server_log)

    if any(map(_is_logged_query, sample.objects or ())):
        return _layout(_JsonSlowLogReader, sample, QUERY_LOG)
    return _layout(_JsonSlowLogReader, sample) if any(map(is_slow_log, sample.objects or ())) else None


def _recognise_text(sample: Sample) -> Layout | None:
    starts = ((_START.match(line), line) for line in sample.lines)
    is_slow_log = any(start and (_TOOK.search(line) or _SERVER.match(start[2])) for start, line in starts)
    return _layout(_TextSlowLogReader, sample) if is_slow_log else None


def _layout(kind: type[_SlowLogReader], sample: Sample, note: str = SLOW_LOG) -> Layout:
    reader = kind(sample.text, sample.settings.limits.json_depth)
    return Layout(engine_columns(sample.settings, sample.file, ("index",)), reader, notes=(note,))


ELASTICSEARCH = LogFormat("elasticsearch", "A search slow log or a query log, as JSON", _recognise_json)
OPENSEARCH = LogFormat("opensearch", "A search slow log, as text", _recognise_text)
