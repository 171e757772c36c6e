"""Read log files into rows. Tasks open a file that has a path themselves, and Spark reads any other."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import reduce
from importlib import import_module
from typing import Any

import pyarrow as pa

from cachecast.compute.dataset import Batches, Workers
from cachecast.compute.grouping import filled
from cachecast.ingest.delta_input import DeltaLog
from cachecast.ingest.formats.parquet import DELTA, cut_at_row_groups
from cachecast.ingest.formats.parquet import FORMAT as PARQUET
from cachecast.ingest.layout import ROW, Layout, Piece
from cachecast.ingest.log_file import Found, logs_in
from cachecast.ingest.parser import FileParser
from cachecast.ingest.readers.pieces import count_lines, cut
from cachecast.ingest.rows import to_rows
from cachecast.ingest.settings import Logs
from cachecast.storage import files
from cachecast.storage.files import File

PIECE_BYTES = 16 << 20
_TASK_BYTES = 64 << 20
_SLOW_BYTES = 8 << 20  # Parsing this much text takes about as long as starting a process.


def layouts_of(workers: Workers, file: str, settings: Logs) -> dict[str, Found]:
    """That of a file, or those of the files in an archive."""
    if not files.is_delta(file):
        with files.open_binary(file) as stream:
            return {name: found for name, _, found in logs_in(stream, file, settings)} or {file: None}
    if table := DeltaLog.at(file):
        return {file: table.layout(settings)}
    return {file: _spark_reading(workers, file).delta_layout(workers.spark, file, settings)}


def read_rows(workers: Workers, layouts: Mapping[File, Mapping[str, Layout]], archive_bytes: int) -> Batches:
    """The rows of all these files, usable or not, in the schema of `log_rows`."""
    local: dict[File, FileParser] = {}
    remote: dict[File, FileParser] = {}
    sources = []
    for file, inside in layouts.items():
        layout = inside.get(file.path)
        is_delta = layout is not None and layout.format == DELTA.name
        if layout and is_delta and (table := DeltaLog.at(file.path)):
            sources.append(_read_delta(workers, table, layout))
        elif inside:
            (remote if is_delta or files.is_uri(file.path) else local)[file] = FileParser(
                inside, archive_bytes
            )
    if remote:
        frame = _spark_reading(workers, next(iter(remote)).path).read_rows(workers.spark, remote)
        sources.append(workers.adopt(frame))
    if local or not sources:
        sources.append(_read_local(workers, local))
    return reduce(lambda one, other: one.union(other), sources).pipe(filled)


def _spark_reading(workers: Workers, path: str) -> Any:
    workers.require_spark(f"only Spark can read {path}")
    return import_module("cachecast.ingest.spark_reading")


def _tasks(workers: Workers, size: int) -> int:
    return max(4 * workers.cores, size // _TASK_BYTES)


def _read_delta(workers: Workers, table: DeltaLog, layout: Layout) -> Batches:
    def read(number: int) -> Iterator[pa.RecordBatch]:
        for batch in table.batches(layout, number):
            yield to_rows(batch, layout, pa.repeat(table.path, len(batch[ROW])))

    size = sum(part.size for part in table.parts)
    return workers.spread(range(len(table.parts)), _tasks(workers, size)).flat_map(read)


def _read_local(workers: Workers, parsers: Mapping[File, FileParser]) -> Batches:
    columns, text, text_bytes = list[Piece](), list[Piece](), 0
    for file, parser in parsers.items():
        layout = parser.layouts.get(file.path)
        with files.open_binary(file.path) as stream:
            if layout and layout.format == PARQUET.name:
                columns += cut_at_row_groups(stream, file.path)
            else:
                text += (
                    cut(stream, file.path, file.size, layout, PIECE_BYTES) if layout else [Piece(file.path)]
                )
                text_bytes += file.size
    by_path = {file.path: parser for file, parser in parsers.items()}

    def parse(piece: Piece) -> Iterator[pa.RecordBatch]:
        with files.open_binary(piece.file) as stream:
            yield from by_path[piece.file].rows(stream, piece)

    tasks = _tasks(workers, sum(file.size for file in parsers))
    rows = workers.spread([*columns, *_numbered(workers, text)], tasks).flat_map(parse)
    return rows.in_processes() if text_bytes > _SLOW_BYTES else rows


def _numbered(workers: Workers, pieces: Sequence[Piece]) -> list[Piece]:
    """Count the lines of the files that were cut, so that each piece knows its first."""

    def count(piece: Piece) -> tuple[Piece, int]:
        with files.open_binary(piece.file) as stream:
            return piece, count_lines(stream, piece)

    parts = [piece for piece in pieces if piece.end is not None]
    counts = dict(
        workers.spread(parts, _tasks(workers, len(parts) * PIECE_BYTES)).map(count).collect() if parts else ()
    )
    numbered, row = [piece for piece in pieces if piece.end is None], 1
    for piece in parts:
        row = row if piece.start else 1
        numbered.append(replace(piece, first_row=row))
        row += counts[piece]
    return numbered
