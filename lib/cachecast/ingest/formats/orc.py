"""Reads ORC files, a stripe at a time."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import BinaryIO

import pyarrow as pa
from pyarrow import orc

from cachecast.ingest.format import LogFormat, Sample
from cachecast.ingest.formats.columnar import DAMAGE, columnar_layout, damaged, require_rows_fit
from cachecast.ingest.layout import Layout, Piece

_BATCH_ROWS = 65_536


def _recognise(sample: Sample) -> Layout:
    try:
        file = orc.ORCFile(sample.stream)
        require_rows_fit(sample, file.nrows)
        schema, first = file.schema, file.read_stripe(0) if file.nstripes else None
        layout = columnar_layout(FORMAT.name, schema, first, sample.file, sample.settings)
    except DAMAGE:
        raise damaged(sample.file, "ORC") from None
    return replace(layout, scan=_scan)


def _scan(stream: BinaryIO, piece: Piece, columns: Sequence[str]) -> Iterator[pa.RecordBatch]:
    try:
        file = orc.ORCFile(stream)
        places = [file.schema.names.index(column) for column in columns]
        for number in range(file.nstripes):
            stripe = file.read_stripe(number).select(places)
            yield from (stripe.slice(start, _BATCH_ROWS) for start in range(0, len(stripe), _BATCH_ROWS))
    except DAMAGE:
        raise damaged(piece.file, "ORC") from None


# A line of text may start with these letters too, but its next bytes are printable.
FORMAT = LogFormat("orc", "ORC", _recognise, magic=re.compile(rb"ORC[ -~\t\r\n]{0,4}[^ -~\t\r\n]"))
