"""The access logs of nginx and Apache, in the common or the combined format."""

import json
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import chain, islice
from typing import NamedTuple
from urllib.parse import parse_qsl

from cachecast.errors import InputError
from cachecast.ingest import reasons
from cachecast.ingest.columns import ColumnMap, is_key_field
from cachecast.ingest.format import LogFormat, Sample
from cachecast.ingest.layout import KEY_FIELDS, Layout, Record
from cachecast.ingest.readers.engines import received
from cachecast.ingest.readers.records import LineReader, rejected

_TIME = r"\[(?P<time>\d\d/\w{3}/\d{4}:[\d:.]+(?: [+-]\d{4})?|\d{4}-\d\d-\d\dT[^\]]{1,30})\]"
_LINE = re.compile(
    rf"(?:(?P<host>[\w.-]+):\d+ )?(?P<address>[^\s\[]++) [^\[]{{1,300}}+{_TIME} "
    r'"(?P<request>(?:[^"\\]++|\\.)*+)" (?P<status>\d{3})\b(?: (?P<bytes>\d{1,12})\b)?'
)
_SPLICE = re.compile(rf'{_TIME} "')
_ASSET = re.compile(
    r"\.(css|js|map|png|jpe?g|gif|svg|ico|webp|avif|woff2?|ttf|eot|mp4)$|/_next/image", re.IGNORECASE
)
_QUERY_NAME = re.compile(r"q|qs|query|search(_?(query|term|text))?|keywords?|term|text|s|k|wd", re.IGNORECASE)
_OFFSETS = ("start", "offset", "from")
_TIME_COLUMN, _ADDRESS_COLUMN = "(time)", "(address)"


@dataclass(frozen=True)
class AccessLogReader(LineReader):
    """The parameters of the URL are the columns."""

    query: str
    key_fields: tuple[str, ...] | None

    def parse(self, line: str) -> Record:
        entry = _LINE.match(line)
        if entry is None or _SPLICE.search(line, entry.end()):
            return rejected(reasons.BAD_LINE)
        target = _target(entry["request"])
        path, parameters = target.path, target.parameters
        if self.query not in parameters:
            return rejected(reasons.NOT_A_SEARCH)
        if not entry["status"].startswith("2") and entry["status"] != "304":
            return rejected(reasons.FAILED_REQUEST)
        key = {name: sorted(values) for name, values in parameters.items() if self._is_key(name, values)}
        said = {
            "method": target.method,
            "host": entry["host"],
            "path": path,
            "bytes": int(entry["bytes"] or 0),
        }
        return {name: values[0] for name, values in parameters.items() if "\0" not in name} | {
            **received("", target.arguments, **said),
            _TIME_COLUMN: entry["time"],
            _ADDRESS_COLUMN: entry["address"],
            KEY_FIELDS: json.dumps({"(path)": path} | key, sort_keys=True, ensure_ascii=False),
        }

    def _is_key(self, name: str, values: list[str]) -> bool:
        if self.key_fields is not None:
            return name in self.key_fields
        return any(values) and (is_key_field(name) or (name in _OFFSETS and values != ["0"]))


class _Target(NamedTuple):
    method: str
    path: str
    arguments: str
    parameters: dict[str, list[str]]
    """An asset or a probe has none."""


def _target(request: str) -> _Target:
    method, _, rest = request.partition(" ")
    path, _, query = re.sub(r" HTTP/[\d.]+$", "", rest).partition("?")
    parameters: dict[str, list[str]] = {}
    if method in ("GET", "POST") and not _ASSET.search(path):
        unescaped = re.sub(r"\\x(?=[0-9A-Fa-f]{2})", "%", query).replace('\\"', '"')
        for name, value in parse_qsl(unescaped, keep_blank_values=True, errors="surrogateescape"):
            parameters.setdefault(name, []).append(value)
    return _Target(method, path, query, parameters)


def _recognise(sample: Sample) -> Layout | None:
    """Lines are read until enough searches show which parameter holds the query."""
    if sum(bool(_LINE.match(line)) for line in sample.lines) * 2 < len(sample.lines):
        return None
    chosen = sample.settings.columns
    lines = chain(sample.lines, (line for _, line in islice(sample.rest, 200_000)))
    roles = {"timestamp": _TIME_COLUMN, "user": _ADDRESS_COLUMN, "page": "page"}
    given = chosen.model_dump(exclude={"key_fields", "timestamp"}, exclude_none=True)
    roles = {role: name for role, name in (roles | given).items() if name}
    roles["query"] = chosen.query or _query_parameter(lines, sample.file)
    reader = AccessLogReader(sample.text, roles["query"], chosen.key_fields)
    return Layout(ColumnMap.of(**roles), reader)


def _query_parameter(lines: Iterable[str], file: str) -> str:
    seen: Counter[str] = Counter()
    for line in lines:
        if "?" in line and (entry := _LINE.match(line)) and entry["status"].startswith("2"):
            seen.update(name for name in _target(entry["request"]).parameters if _QUERY_NAME.fullmatch(name))
        if seen.total() >= 1000:
            break
    (first, most), (second, next_most), *_ = [*seen.most_common(), ("q", 0), ("", 0)]
    if next_most * 10 > most:
        raise InputError(
            f"In {file}, either of the URL parameters {first} and {second} could be the query. "
            "Name it with --set logs.columns.query=NAME."
        )
    return first


FORMAT = LogFormat("access_log", "An access log of nginx or Apache", _recognise)
