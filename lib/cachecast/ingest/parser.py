"""Parses a file's bytes into rows of `log_rows`."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import BinaryIO

import pyarrow as pa

from cachecast.ingest.detect import batches_of
from cachecast.ingest.layout import ROW, Layout, Piece
from cachecast.ingest.readers.archives import files_in
from cachecast.ingest.rows import repeated, to_rows


@dataclass(frozen=True)
class FileParser:
    layouts: Mapping[str, Layout]
    """It holds the layout of one file, or that of each log in an archive, by name."""
    archive_bytes: int

    def rows(self, stream: BinaryIO, piece: Piece) -> Iterator[pa.RecordBatch]:
        for name, member in files_in(stream, piece.file, self.archive_bytes):
            if layout := self.layouts.get(name):
                for batch in batches_of(layout, member, replace(piece, file=name)):
                    yield to_rows(batch, layout, repeated(name, pa.string(), len(batch[ROW])))
