"""Unwraps the lines that collectors, cloud exports and JSON layouts keep in a field of a record."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, BinaryIO

from cachecast.ingest import reasons
from cachecast.ingest.format import Sample
from cachecast.ingest.layout import REASON, Piece, Record
from cachecast.ingest.readers.delimited import DelimitedReader, header_names
from cachecast.ingest.readers.json_objects import flatten, load_object, to_text
from cachecast.ingest.readers.records import LineReader, rejected
from cachecast.ingest.readers.sniffing import find_header
from cachecast.ingest.readers.streams import BadLine, Lines
from cachecast.ingest.settings import Columns
from cachecast.ingest.tabular.names import among, count_required
from cachecast.ingest.wrappers.parts import Part, source_of, time_of, whole_lines

_LINE_FIELDS = "log textpayload message raw line logline logentry logmessage body content msg jsonpayload"
_MAX_FIELDS_TRIED = 3
# Of each kind of detail, the first field that a record has is taken.
_DETAILS = {
    "time": "timestamp time timemillis epochsecond realtimetimestamp timegenerated date ts",
    "nanoseconds": "nanoofsecond",
    "source": "podname logstreamname logstream hostname host containername",
    "channel": "stream",
    "logger": "logger loggername",
    "collection": "collection",
    "core": "core",
}
_SOLR_LOGGER = re.compile(r"org\.apache\.solr\.|o\.a\.s\.")


@dataclass(frozen=True)
class _ObjectReader(LineReader):
    max_depth: int

    def parse(self, line: str) -> Record:
        value = load_object(line, self.max_depth)
        if isinstance(value, str):
            return rejected(value if line.lstrip().startswith("{") else reasons.NOT_A_SEARCH)
        return {"\0time": time_of(line), "\0source": source_of(line), **dict(flatten(value))}


@dataclass(frozen=True)
class _Envelope:
    reader: _ObjectReader | DelimitedReader
    field: str
    details: tuple[tuple[str, tuple[str, ...]], ...]
    marks_ends: bool
    """It is true if only the last part of a line ends in a newline, as Docker writes it."""

    @property
    def name(self) -> str:
        return f"the field {self.field}"

    @property
    def spans_lines(self) -> bool:
        return self.marks_ends or isinstance(self.reader, DelimitedReader)

    def lines(self, stream: BinaryIO, piece: Piece) -> Lines:
        parts = ((number, self._part(record)) for number, record in self.reader.records(stream, piece))
        return whole_lines(parts, self.reader.text.longest_line)

    def _part(self, record: Record) -> Part:
        value = record.get(self.field)
        if not isinstance(value, str | dict):
            return Part(BadLine(record.get(REASON, reasons.BAD_LINE if value else reasons.NOT_A_SEARCH)))
        details = {kind: _first_text(record, names) for kind, names in self.details}
        text = value if isinstance(value, str) else json.dumps(value)
        logger = details.get("logger", "")
        if _SOLR_LOGGER.match(logger) or text.startswith(("webapp=", "path=/")):
            # The Solr reader expects the context that Solr's text layout puts before a message.
            collection, core = (details.get(kind, "").rpartition(":")[2] for kind in ("collection", "core"))
            text = f"INFO [c:{collection} x:{core}] {logger} {text}"
        time = details.get("time") or record.get("\0time")
        if time and details.get("nanoseconds"):
            time = f"{time}.{details['nanoseconds']:0>9}"
        source = record.get("\0source") or details.get("source", "")
        is_partial = self.marks_ends and not text.endswith("\n")
        return Part(
            text if is_partial else text.rstrip("\r\n"), time, source, details.get("channel", ""), is_partial
        )


def _first_text(record: Mapping[str, Any], names: Sequence[str]) -> str:
    return next((text for name in names if isinstance(text := record.get(name), str) and text), "")


def envelopes(sample: Sample) -> Iterator[_Envelope]:
    """Yields an envelope for each field that may hold the lines, unless the records are searches."""
    chosen = sample.settings.columns
    reader: _ObjectReader | DelimitedReader
    if sample.objects:
        reader = _ObjectReader(sample.text, sample.settings.limits.json_depth)
        names = list({name: None for fields in sample.objects for name in fields})
    elif header := find_header(sample.head[:1], lambda cells: _is_header(cells, chosen), "\t,;"):
        names = list(header_names(header.cells))
        place = names.index(among(_LINE_FIELDS, names)[0])
        reader = DelimitedReader(
            sample.text, header.delimiter, True, (*names,), header.number, place, min_fields=place + 1
        )
    else:
        return
    fields = among(_LINE_FIELDS, names)
    if count_required([name for name in names if not name.startswith("jsonPayload.")], chosen) == 2:
        return
    for field in fields[:_MAX_FIELDS_TRIED]:
        others = [name for name in names if not name.startswith(f"{field}.")]
        details = tuple(
            (kind, (*found,)) for kind, usual in _DETAILS.items() if (found := among(usual, others))
        )
        texts = [to_text(each.get(field)) or "" for each in sample.objects or ()]
        marks_ends = field == "log" and sum(text.endswith("\n") for text in texts) * 10 > len(texts)
        yield _Envelope(reader, field, details, marks_ends)


def _is_header(cells: Sequence[str], chosen: Columns) -> bool:
    return bool(among(_LINE_FIELDS, cells)) and count_required(cells, chosen) < 2
