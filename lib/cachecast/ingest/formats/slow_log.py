"""The search slow logs of Elasticsearch and OpenSearch, as JSON or as text."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from cachecast.ingest import reasons
from cachecast.ingest.format import LogFormat, Sample
from cachecast.ingest.layout import Layout, Record
from cachecast.ingest.readers.engines import SLOW_LOG, engine_columns, engine_record, page_of, received
from cachecast.ingest.readers.json_objects import flatten, load_object, to_text
from cachecast.ingest.readers.records import LineReader, rejected

_START = re.compile(r"\[(\d{4}-\d\d-\d\d[ T][^\]]{1,40})\]\[\s*[A-Z]+\s*\]\[([^\]\s]{1,200})\s*\]")
_SHARD = re.compile(r"\[([^\[\]]{1,300})\]\[(\d+)\]")
_TOOK = re.compile(r"\btook_millis\[(\d+)\]")
_DETAIL = re.compile(r"\b(total_hits|search_type)\[([^\]]{0,40})\]")
_SOURCE_END = re.compile(r"\](?:, (?:id|extra_source|request_id)\[[^\]]*\])*,?\s*$")
_PREFIX = "elasticsearch.slowlog."

_BY_FIELD = {"match", "match_phrase", "match_phrase_prefix", "match_bool_prefix"}
_ACROSS_FIELDS = {"multi_match", "query_string", "simple_query_string", "combined_fields"}
_NOT_TYPED = {"filter", "must_not"}
# The parts of a request that decide which documents come back, and in which order.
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
)
_NO_TEXT = "*"


@dataclass(frozen=True)
class _SlowLogReader(LineReader):
    deepest: int

    def search(
        self, time: str | None, logger: str, place: str, source: str, details: Mapping[str, str]
    ) -> Record:
        """`details` are the line's other fields, by the engine's names for them."""
        body = load_object(source or "{}", self.deepest)
        if body == reasons.BAD_JSON:  # Some releases of Elasticsearch 7 escape it twice.
            wrapped = load_object(f'{{"source":"{source}"}}', self.deepest)
            body = (
                body
                if isinstance(wrapped, str)
                else load_object(to_text(wrapped["source"]) or "", self.deepest)
            )
        if isinstance(body, str):
            return rejected(body)
        typed: list[str] = []
        key = {part: body[part] for part in _KEY_PARTS if part in body}
        if "query" in key:
            key["query"] = _take_text(key["query"], typed)
        shard = _SHARD.search(place)
        record = engine_record(
            query=" ".join(typed) if typed else _NO_TEXT,
            timestamp=time,
            page=page_of(body.get("from", 0), body.get("size", 10)),
            latency_ms=details["took_millis"],
            key=key | ({"index": shard[1]} if shard else {}),
            request=key,
            shard=f"{shard[0] if shard else ''} {logger}",
        )
        if logger.endswith("fetch"):  # Only the query phase meets the request cache.
            return record
        matches = re.match(r"\d{1,15}", details.get("total_hits", ""))
        said: dict[str, Any] = {
            "hits": matches and int(matches[0]),
            "search_type": details.get("search_type", ""),
        }
        return {**record, **received(details["node"], shard=shard and shard[0], source=body, **said)}


def _take_text(clause: Any, typed: list[str]) -> Any:
    """Move the user's words out of a query into `typed`, and return the rest with numbered gaps."""

    def gap(text: Any) -> Any:
        if not isinstance(text, str):
            return text
        if text not in typed:
            typed.append(text)
        return f"${typed.index(text) + 1}"

    def gap_in(options: Any) -> Any:
        return options | {"query": gap(options.get("query"))} if isinstance(options, dict) else gap(options)

    def rewrite(name: str, inner: Any) -> Any:
        if name in _NOT_TYPED:
            return inner
        if name in _ACROSS_FIELDS:
            return gap_in(inner)
        if name in _BY_FIELD and isinstance(inner, dict):
            return {field: gap_in(options) for field, options in inner.items()}
        return _take_text(inner, typed)

    if isinstance(clause, dict):
        return {name: rewrite(name, inner) for name, inner in clause.items()}
    return [_take_text(item, typed) for item in clause] if isinstance(clause, list) else clause


@dataclass(frozen=True)
class _JsonSlowLogReader(_SlowLogReader):
    def parse(self, line: str) -> Record:
        value = load_object(line, self.deepest)
        if isinstance(value, str):
            return rejected(value)
        fields = {name.removeprefix(_PREFIX): item for name, item in flatten(value)}

        def first(*names: str) -> str:
            return next(filter(None, (to_text(fields.get(name)) for name in names)), "")

        logger = first("log.logger", "component")
        if not _is_slow_search(fields) or "indexing" in logger or logger.endswith(".index"):
            return rejected(reasons.NOT_A_SEARCH)
        place = first("message")
        if not _SHARD.search(place) and "elasticsearch.index.name" in fields:
            place = f"[{first('elasticsearch.index.name')}][{first('elasticsearch.shard.id') or 0}]"
        details = {name: first(name) for name in ("took_millis", "total_hits", "search_type")}
        details["node"] = first("elasticsearch.node.name", "node.name")
        return self.search(first("@timestamp", "timestamp"), logger, place, first("source"), details)


@dataclass(frozen=True)
class _TextSlowLogReader(_SlowLogReader):
    def parse(self, line: str) -> Record:
        start, took = _START.match(line), _TOOK.search(line)
        if took is None and " took[" not in line:
            return rejected(reasons.NOT_A_SEARCH)
        head, found, source = line.partition(" source[")
        end = _SOURCE_END.search(source, max(0, len(source) - 2000))
        if not (start and took and found and end) or _START.search(head, start.end()):
            return rejected(reasons.BAD_LINE)
        if "indexing" in start[2] or start[2].endswith(".index"):
            return rejected(reasons.NOT_A_SEARCH)
        place = head[start.end() : took.start()]
        details = dict(_DETAIL.findall(head, took.end()))
        details |= {"took_millis": took[1], "node": _SHARD.split(place)[0].strip(" []")}
        return self.search(start[1], start[2], place, source[: end.start()], details)


def _is_slow_search(fields: dict[str, Any]) -> bool:
    return {"took_millis", "source"} <= fields.keys()


def _recognise_json(sample: Sample) -> Layout | None:
    def is_slow_log(fields: dict[str, Any]) -> bool:
        return f"{_PREFIX}source" in fields or (_is_slow_search(fields) and "component" in fields)

    return _layout(_JsonSlowLogReader, sample) if any(map(is_slow_log, sample.objects or ())) else None


def _recognise_text(sample: Sample) -> Layout | None:
    is_slow_log = any(_START.match(line) and _TOOK.search(line) for line in sample.lines)
    return _layout(_TextSlowLogReader, sample) if is_slow_log else None


def _layout(kind: type[_SlowLogReader], sample: Sample) -> Layout:
    reader = kind(sample.text, sample.settings.limits.json_depth)
    return Layout(engine_columns(sample.settings.columns), reader, notes=(SLOW_LOG,))


ELASTICSEARCH = LogFormat("elasticsearch", "A search slow log, as JSON", _recognise_json)
OPENSEARCH = LogFormat("opensearch", "A search slow log, as text", _recognise_text)
