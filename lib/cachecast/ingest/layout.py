"""How one log file is to be read."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, BinaryIO, Protocol

import pyarrow as pa

from cachecast.ingest.columns import ColumnMap
from cachecast.ingest.times import TimeStyle

Record = Mapping[str, Any]
"""One row of a file: text by column name, and any of the keys below."""
Batch = Mapping[str, pa.Array]
"""Many rows, by column."""

SYNTHETIC_MARK = "cachecast.synthetic"
"""The key in a Parquet file's metadata that says that the generator wrote it."""

# Keys that no file uses for a column.
ROW = "\0row"
REASON = "\0reason"
"""Set where the row is not a search."""
JOIN_MS = "\0join_ms"
"""Set where a search may have several rows: the longest time from the row before it to this one."""
SHARD = "\0shard"
"""Set where a search has one row from each of several places: which this is from."""
REQUEST = "\0request"
"""With `SHARD`: what all rows of the search agree on."""
KEY_FIELDS = "\0key_fields"
"""The rest of the cache key, where the format itself knows it."""
RECEIVED = "\0received"
"""Set, as JSON, on a row that bears on the engine's own caches, be it a search or not."""
PLACE = "\0place"
"""With `RECEIVED`: the core or the node whose caches those are."""
PRIVATE = "\0private"
"""With `RECEIVED`: parameters as in a URL, which may name a user. Values are stored as salted hashes."""
MARKS = (REASON, JOIN_MS, SHARD, REQUEST, KEY_FIELDS, RECEIVED, PLACE, PRIVATE)


@dataclass(frozen=True)
class Piece:
    """A file, or a run of its lines that one task reads."""

    file: str
    start: int = 0
    end: int | None = None
    first_row: int = 1


class Reader(Protocol):
    def records(self, stream: BinaryIO, piece: Piece) -> Iterator[tuple[int, Record]]:
        """Yield each row with its number."""


@dataclass(frozen=True)
class Layout:
    columns: ColumnMap
    reader: Reader | None = None
    """The parser, unless Spark reads the format itself."""
    schema: pa.Schema | None = None
    """The columns to read, where Spark does."""
    click_rows: bool = False
    """Whether a search has a row for each of its clicks."""
    synthetic: bool = False
    notes: tuple[str, ...] = ()
    """What was assumed, or what makes the log a poor sample."""
    times: TimeStyle = field(default_factory=TimeStyle)
    longest_query: int = 2**31 - 1
    format: str = ""
    """The name of the `LogFormat` that gave it."""
