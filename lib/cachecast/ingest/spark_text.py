"""Read a large file at a URI in pieces, as if tasks could open it.

Spark's reader of lines serves only to carry the bytes. They are joined into chunks, which are cut anew where
no record is broken, and each piece goes through a temporary file to the parser that a local file gets.
"""

import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import groupby
from operator import itemgetter
from typing import BinaryIO, NamedTuple, cast

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import functions as F

from cachecast.compute.dataset import Batches, Dataset, Workers
from cachecast.compute.grouping import split
from cachecast.compute.versions import in_small_batches, to_partitions
from cachecast.ingest.layout import Layout, Piece
from cachecast.ingest.parser import FileParser
from cachecast.ingest.readers import pieces
from cachecast.ingest.readers.streams import is_compressed
from cachecast.ingest.rules.rule import group_numbers
from cachecast.ingest.spark_paths import by_identity, known_as
from cachecast.storage import files
from cachecast.storage.files import File

LARGEST_WHOLE = 2_000_000_000
"""Spark hands a smaller file to a task as one value."""
_PIECES_PER_TASK = 4
_UNPACKED_BY_SPARK = (".gz", ".gzip", ".bz2", ".zst", ".zstd", ".deflate", ".lz4", ".snappy")
_BEFORE = b"\n" * 8
"""Stands for all that comes before a piece, whose own first bytes must not pass for those of an archive."""
_MOVED = pa.schema({"task": pa.int32(), "piece": pa.int64(), "place": pa.int64(), "content": pa.binary()})


class _Chunk(NamedTuple):
    """Whole lines. Chunks sort in the order of their files."""

    file: str
    block: int
    number: int


class _Cut(NamedTuple):
    offset: int | None
    """Where a piece can start in a chunk."""
    lines_before: int
    lines: int


class _Route(NamedTuple):
    place: int
    offset: int | None
    piece: int
    """That of the bytes from `offset` on. Those before it belong to the piece before."""


def is_streamed(file: File, layout: Layout | None) -> bool:
    if file.size <= pieces.PIECE_BYTES:
        return False
    with files.open_binary(file.path) as stream:
        is_packed = is_compressed(stream)
    if file.name.lower().endswith(_UNPACKED_BY_SPARK):
        return is_packed and file.size > LARGEST_WHOLE
    return file.size > LARGEST_WHOLE or not (is_packed or pieces.calm_lines_of(layout) is None)


def read_rows(workers: Workers, parsers: Mapping[File, FileParser]) -> Batches:
    by_path = {file.path: parser for file, parser in parsers.items()}
    sizes = {file.path: file.size for file in parsers if not file.name.lower().endswith(_UNPACKED_BY_SPARK)}
    calm = {path: _calm_lines(path, parser, is_raw=path in sizes) for path, parser in by_path.items()}
    chunks = _chunks_of(workers, [*by_path]).kept()
    cuts = chunks.map(lambda chunk: (chunk[0], _cut_of(chunk[1], calm[chunk[0].file]))).collect()
    routes, starts = _planned(sorted(cuts, key=itemgetter(0)))

    def parse(number: int, contents: Iterable[bytes]) -> Iterator[pa.RecordBatch]:
        piece = starts[number]
        with tempfile.TemporaryFile() as spool:
            start = spool.write(_BEFORE if piece.first_row > 1 else b"")
            spool.writelines(contents)
            if calm[piece.file] is not None:
                piece = replace(piece, start=start, end=spool.tell())
            elif spool.tell() != sizes.get(piece.file):  # The last line was given an end that it may lack.
                spool.truncate(spool.tell() - 1)
            yield from by_path[piece.file].rows(cast(BinaryIO, spool), piece)

    if len(starts) == len(routes) and not any(route.offset for route in routes.values()):
        return chunks.flat_map(lambda chunk: parse(routes[chunk[0]].piece, [chunk[1]]))
    moved = workers.frame(chunks.map(lambda chunk: _addressed(routes[chunk[0]], chunk[1])), _MOVED)
    ordered = to_partitions(moved, len(starts) // _PIECES_PER_TASK + 1, "task").sortWithinPartitions(
        "piece", "place"
    )

    def parse_all(batches: Iterable[pa.Table]) -> Iterator[pa.RecordBatch]:
        rows = (row for batch in batches for row in batch.drop_null().to_pylist())
        for number, own in groupby(rows, itemgetter("piece")):
            yield from parse(number, map(itemgetter("content"), own))

    return workers.adopt(in_small_batches(ordered, "content")).pipe(parse_all)


def _calm_lines(path: str, parser: FileParser, *, is_raw: bool) -> int | None:
    with files.open_binary(path) as stream:
        return None if is_raw and is_compressed(stream) else pieces.calm_lines_of(parser.layouts.get(path))


def _chunks_of(workers: Workers, paths: Sequence[str]) -> Dataset[tuple[_Chunk, bytes]]:
    text = workers.spark.read.text([*map(files.spark_pattern, paths)], lineSep="\n", recursiveFileLookup=True)
    lines = text.select("_metadata.file_path", "_metadata.file_block_start", F.col("value").cast("binary"))
    return workers.adopt(lines).pipe(partial(_joined, by_identity(paths)))


def _joined(known: Mapping[str, str], batches: Iterable[pa.Table]) -> Iterator[tuple[_Chunk, bytes]]:
    blocks = (rows for batch in batches for _, rows in split(batch, group_numbers(batch.columns[:2])))
    for number, rows in enumerate(blocks):
        lines = rows["value"].combine_chunks().cast(pa.large_binary())
        content = pc.binary_join(
            pa.LargeListArray.from_arrays([0, len(lines)], lines), pa.scalar(b"\n", lines.type)
        )
        chunk = _Chunk(known_as(known, rows[0][0].as_py()), rows[1][0].as_py(), number)
        yield chunk, content[0].as_py() + b"\n"


def _cut_of(content: bytes, calm_lines: int | None) -> _Cut:
    offset = None if calm_lines is None else pieces.first_cut(content, calm_lines)
    return _Cut(offset, content.count(b"\n", 0, offset or 0), content.count(b"\n"))


def _planned(cuts: Sequence[tuple[_Chunk, _Cut]]) -> tuple[dict[_Chunk, _Route], list[Piece]]:
    routes, starts = dict[_Chunk, _Route](), list[Piece]()
    for file, own in groupby(cuts, lambda each: each[0].file):
        row = 1
        for chunk, cut in own:
            offset, before = (0, 0) if row == 1 else (cut.offset, cut.lines_before)
            if offset is not None:
                starts.append(Piece(file, first_row=row + before))
            routes[chunk] = _Route(len(routes), offset, len(starts) - 1)
            row += cut.lines
    return routes, starts


def _addressed(route: _Route, content: bytes) -> pa.Table:
    parts = {route.piece - 1: content[: route.offset or 0], route.piece: content[route.offset or 0 :]}
    rows = [
        {"task": piece // _PIECES_PER_TASK, "piece": piece, "place": route.place, "content": part}
        for piece, part in parts.items()
        if part
    ]
    return pa.Table.from_pylist(rows, _MOVED)
