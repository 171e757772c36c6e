"""Read log files into rows. Tasks open a file that has a path themselves, and Spark reads any other."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from importlib import import_module
from typing import Any

import pyarrow as pa

from cachecast.execution.runtime import Frame, Kernel, Runtime
from cachecast.ingest.delta_input import DeltaLog, DeltaSource
from cachecast.ingest.fingerprints import starts_of
from cachecast.ingest.formats.parquet import FORMAT as PARQUET
from cachecast.ingest.formats.parquet import cut_at_row_groups
from cachecast.ingest.layout import Layout, Piece
from cachecast.ingest.log_file import Found, logs_in
from cachecast.ingest.parser import FileParser
from cachecast.ingest.readers import pieces
from cachecast.ingest.settings import Logs
from cachecast.ingest.tables import LOG_ROWS
from cachecast.storage import files
from cachecast.storage.files import File

_SLOW_BYTES = 8 << 20  # Parsing this much text takes about as long as starting a process.

_Inside = dict[str, tuple[Found, list[str]]]


def layouts_of(given: Sequence[File], settings: Logs, lengths: Collection[int]) -> dict[File, _Inside]:
    """Detect each file's layout, or those of the files in it if it is an archive, and its `starts_of`."""

    def inside(file: File) -> _Inside:
        with files.open_binary(file.path) as stream:
            return {
                name: (found, starts_of(member, name, found, lengths) if isinstance(found, Layout) else [])
                for name, member, found in logs_in(stream, file.path, settings)
            } or {file.path: (None, [])}

    is_remote = any(files.is_uri(file.path) for file in given)
    return dict(
        zip(given, files.map_in_threads(inside, given) if is_remote else map(inside, given), strict=True)
    )


def delta_source(runtime: Runtime, table: str) -> DeltaSource:
    return DeltaLog.at(table) or _on_spark(runtime, table, "spark_delta").SparkDeltaLog(runtime.spark, table)


def read_rows(
    runtime: Runtime, layouts: Mapping[File, Mapping[str, Layout]], archive_bytes: int, finish: Kernel
) -> Frame:
    """Return the rows of these files for `log_rows`, usable or not. Each batch passes through `finish`."""
    parsers = {file: FileParser(inside, archive_bytes) for file, inside in layouts.items() if inside}
    remote = {file: parser for file, parser in parsers.items() if files.is_uri(file.path)}
    frames = [_read_local(runtime, {file: parsers[file] for file in parsers if file not in remote}, finish)]
    if remote:
        reader = _on_spark(runtime, next(iter(remote)).path, "spark_reading")
        frames += reader.read_rows(runtime.spark, remote, finish)
    return runtime.union(frames)


def _on_spark(runtime: Runtime, path: str, module: str) -> Any:
    runtime.require_spark(f"only Spark can read {path}")
    return import_module(f"cachecast.ingest.{module}")


def _read_local(runtime: Runtime, parsers: Mapping[File, FileParser], finish: Kernel) -> Frame:
    columns, text, text_bytes = list[Piece](), list[Piece](), 0
    for file, parser in parsers.items():
        layout = parser.layouts.get(file.path)
        with files.open_binary(file.path) as stream:
            if layout and layout.format == PARQUET.name:
                columns += cut_at_row_groups(stream, file.path)
            else:
                text += pieces.split(stream, file, layout)
                text_bytes += file.size
    by_path = {file.path: parser for file, parser in parsers.items()}

    def parse(piece: Piece) -> Iterator[pa.Table]:
        with files.open_binary(piece.file) as stream:
            yield from (finish(pa.table(rows)) for rows in by_path[piece.file].rows(stream, piece))

    return runtime.map_files(
        [*columns, *_with_first_rows(runtime, text)],
        parse,
        LOG_ROWS.columns,
        size=sum(file.size for file in parsers),
        is_python=text_bytes > _SLOW_BYTES,
    )


def _with_first_rows(runtime: Runtime, text: Sequence[Piece]) -> Iterator[Piece]:
    """Count the lines of the files that were split, so that each piece knows the number of its first."""

    def count(place: int) -> Iterator[pa.Table]:
        with files.open_binary(text[place].file) as stream:
            yield pa.table({"place": [place], "lines": [pieces.count_lines(stream, text[place])]})

    lines, row = {}, 1
    if split := [place for place, piece in enumerate(text) if piece.end is not None]:
        size = len(split) * pieces.PIECE_BYTES
        counted = runtime.to_arrow(runtime.map_files(split, count, "place bigint, lines bigint", size=size))
        lines = dict(zip(*counted.to_pydict().values(), strict=True))
    for place, piece in enumerate(text):
        row = row if piece.start else 1
        yield replace(piece, first_row=row)
        row += lines.get(place, 0)
