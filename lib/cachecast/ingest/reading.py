"""Read log files into rows. Tasks open a file that has a path themselves, and Spark reads any other."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import reduce
from importlib import import_module
from typing import Any

import pyarrow as pa

from cachecast.compute.dataset import Batches, Workers
from cachecast.compute.grouping import filled
from cachecast.ingest.delta_input import DeltaLog, DeltaSource
from cachecast.ingest.fingerprints import starts_of
from cachecast.ingest.formats.parquet import FORMAT as PARQUET
from cachecast.ingest.formats.parquet import cut_at_row_groups
from cachecast.ingest.layout import Layout, Piece
from cachecast.ingest.log_file import Found, logs_in
from cachecast.ingest.parser import FileParser
from cachecast.ingest.readers.pieces import PIECE_BYTES, count_lines, cut, tasks_for
from cachecast.ingest.settings import Logs
from cachecast.storage import files
from cachecast.storage.files import File

_SLOW_BYTES = 8 << 20  # Parsing this much text takes about as long as starting a process.

_Inside = dict[str, tuple[Found, list[str]]]


def layouts_of(given: Sequence[File], settings: Logs, lengths: Collection[int]) -> dict[File, _Inside]:
    """For each file its own, or those of the files in it if it is an archive, with what `starts_of` gives."""

    def inside(file: File) -> _Inside:
        with files.open_binary(file.path) as stream:
            return {
                name: (found, starts_of(member, name, found, lengths) if isinstance(found, Layout) else [])
                for name, member, found in logs_in(stream, file.path, settings)
            } or {file.path: (None, [])}

    is_remote = any(files.is_uri(file.path) for file in given)
    return dict(zip(given, files.at_once(inside, given) if is_remote else map(inside, given), strict=True))


def delta_source(workers: Workers, table: str) -> DeltaSource:
    return DeltaLog.at(table) or _on_spark(workers, table, "spark_delta").SparkDeltaLog(workers.spark, table)


def read_rows(
    workers: Workers,
    layouts: Mapping[File, Mapping[str, Layout]],
    archive_bytes: int,
    more: Sequence[Batches] = (),
) -> Batches:
    """The rows of all these files, usable or not, in the schema of `log_rows`, and `more` of the kind."""
    parsers = {file: FileParser(inside, archive_bytes) for file, inside in layouts.items() if inside}
    remote = {file: parser for file, parser in parsers.items() if files.is_uri(file.path)}
    sources = [*more]
    if remote:
        sources += _on_spark(workers, next(iter(remote)).path, "spark_reading").read_rows(workers, remote)
    if len(remote) < len(parsers) or not sources:
        sources.append(_read_local(workers, {file: parsers[file] for file in parsers if file not in remote}))
    return reduce(lambda one, other: one.union(other), sources).pipe(filled)


def _on_spark(workers: Workers, path: str, module: str) -> Any:
    workers.require_spark(f"only Spark can read {path}")
    return import_module(f"cachecast.ingest.{module}")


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

    tasks = tasks_for(workers, sum(file.size for file in parsers))
    rows = workers.spread([*columns, *_numbered(workers, text)], tasks).flat_map(parse)
    return rows.in_processes() if text_bytes > _SLOW_BYTES else rows


def _numbered(workers: Workers, pieces: Sequence[Piece]) -> list[Piece]:
    """Count the lines of the files that were cut, so that each piece knows its first."""

    def count(piece: Piece) -> tuple[Piece, int]:
        with files.open_binary(piece.file) as stream:
            return piece, count_lines(stream, piece)

    parts = [piece for piece in pieces if piece.end is not None]
    counts = dict(
        workers.spread(parts, tasks_for(workers, len(parts) * PIECE_BYTES)).map(count).collect()
        if parts
        else ()
    )
    numbered, row = [piece for piece in pieces if piece.end is None], 1
    for piece in parts:
        row = row if piece.start else 1
        numbered.append(replace(piece, first_row=row))
        row += counts[piece]
    return numbered
