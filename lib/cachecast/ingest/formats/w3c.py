"""Reads the W3C extended log of IIS and CloudFront. A directive names the fields, and may come again."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import BinaryIO

from cachecast.ingest import reasons
from cachecast.ingest.format import LogFormat, Sample
from cachecast.ingest.layout import Layout, Piece, Record
from cachecast.ingest.readers.records import rejected
from cachecast.ingest.readers.sniffing import split_quoted
from cachecast.ingest.readers.streams import BadLine, Text
from cachecast.ingest.tabular.table_layout import table_layout

_FIELDS = "#Fields:"
_ROLES = {
    "timestamp": "time",
    "url": "cs-uri-stem",
    "arguments": "cs-uri-query",
    "method": "cs-method",
    "status": "sc-status",
    "bytes": "sc-bytes",
    "host": "cs-host",
    "user": "c-ip",
}
_OTHER_NAMES = {"cs-uri": "cs-uri-stem", "x-host-header": "cs-host", "cs(host)": "cs-host"}
_ESCAPED_TWICE = re.compile("%25(?=[0-9A-Fa-f]{2})")


@dataclass(frozen=True)
class _W3cReader:
    text: Text

    def records(self, stream: BinaryIO, piece: Piece) -> Iterator[tuple[int, Record]]:
        names: list[str] = []
        day = ""
        for number, line in self.text.lines(stream, piece):
            if isinstance(line, BadLine):
                yield number, rejected(line)
            elif line.startswith(_FIELDS):
                names = _names(line)
            elif line.startswith("#Date:"):
                day = line.removeprefix("#Date:").strip().partition(" ")[0]
            elif line.strip() and not line.startswith("#"):
                yield number, _record(names, line, day)


def _names(directive: str) -> list[str]:
    """Returns the field names. Of two host fields, the later has the one that the user asked for."""
    return [_OTHER_NAMES.get(name, name) for name in directive.removeprefix(_FIELDS).lower().split()]


def _record(names: list[str], line: str, day: str) -> Record:
    fields = line.split("\t") if "\t" in line else line.split()
    if len(fields) != len(names):
        fields = split_quoted(line.strip(), " ") or []
    if len(fields) != len(names):
        return rejected(reasons.FIELD_COUNT)
    record = dict(zip(names, fields, strict=True))
    # The standard has all times in UTC.
    record["time"] = f"{record.get('date', day)} {record.get('time', '')}Z"
    if "x-edge-location" in record:  # CloudFront escapes the escapes.
        for name in record.keys() & {"cs-uri-stem", "cs-uri-query"}:
            record[name] = _ESCAPED_TWICE.sub("%", record[name])
    return record


def _recognise(sample: Sample) -> Layout | None:
    names = [name for line in sample.lines[:20] if line.startswith(_FIELDS) for name in _names(line)]
    if not {"cs-uri-stem", "cs-uri-query"} & {*names}:
        return None
    table = dict.fromkeys([*names, *_ROLES.values()], ())
    layout = table_layout(table, sample.settings, sample.file, **_ROLES)
    return replace(layout, reader=_W3cReader(sample.text))


FORMAT = LogFormat("w3c", "A W3C extended log, as of IIS or CloudFront", _recognise)
