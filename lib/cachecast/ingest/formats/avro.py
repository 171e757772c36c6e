"""Reads Avro container files, by giving their records to the JSON reader."""

import json
import re
from contextlib import suppress
from typing import Any, BinaryIO

import fastavro

from cachecast.ingest.format import LogFormat, Sample, sample_of
from cachecast.ingest.formats.columnar import damaged, require_rows_fit
from cachecast.ingest.formats.jsonl import json_layout
from cachecast.ingest.layout import Layout, Piece
from cachecast.ingest.readers.streams import Lines, Text

_COUNTED_BYTES = 8 << 20


class _AvroRecords:
    name = ""
    spans_lines = True

    def lines(self, stream: BinaryIO, piece: Piece) -> Lines:
        stream.seek(0)
        try:
            records = fastavro.reader(stream, handle_unicode_errors="surrogateescape")
            for number, record in enumerate(records, 1):
                yield number, _ENCODER.encode(record)
        except Exception:  # The library raises whatever a wrong length, codec or schema leads to.
            raise damaged(piece.file, "Avro") from None


def _as_text(value: Any) -> str:
    return value.decode(errors="surrogateescape") if isinstance(value, bytes) else str(value)


_ENCODER = json.JSONEncoder(default=_as_text)


def _count_first_records(stream: BinaryIO) -> int:
    """Counts the records in a file's first blocks, without decoding them."""
    rows = 0
    stream.seek(0)
    with suppress(Exception):  # Reading the records says what is wrong with the file.
        for block in fastavro.block_reader(stream):
            rows += block.num_records
            if block.offset > _COUNTED_BYTES:
                break
    return rows


def _recognise(sample: Sample) -> Layout | None:
    require_rows_fit(sample, _count_first_records(sample.stream))
    text = Text("utf-8", "\n", sample.settings.limits.line_characters, (_AvroRecords(),))
    records = sample_of(sample.stream, sample.file, sample.settings, text)
    return json_layout(records) if records else None


FORMAT = LogFormat("avro", "Avro", _recognise, magic=re.compile(b"Obj\x01"))
