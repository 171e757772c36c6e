"""Describes how one log file is read."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, BinaryIO, Protocol

import pyarrow as pa

from cachecast.ingest.times import TimeStyle

if TYPE_CHECKING:
    from cachecast.ingest.readers.streams import Text
    from cachecast.ingest.tabular.event_types import EventTypes
    from cachecast.ingest.urls.rule import UrlRule

Record = dict[str, Any]
"""A record is one row of a file. It has text by column name, and any of the reserved keys below."""
Batch = Mapping[str, pa.Array]
"""A batch holds many rows, by column."""

SYNTHETIC_MARK = "cachecast.synthetic"
"""This key in a Parquet file's metadata says that the generator wrote the file."""
LATE_CLICK_MS = 5 * 60_000
"""If nothing else tells, a click belongs to the same search as one that came at most this long before."""

# These keys of a record start with a zero byte, so that they cannot clash with a column of a file.
PARAMETER = "\0?"
"""This prefix marks a column that is taken from the row's URL."""
ROW = "\0row"
REASON = "\0reason"
"""A row that is not a search has its reason here."""
JOIN_MS = "\0join_ms"
"""If a search may have several rows, this is the longest gap between the previous row and this one."""
SHARD = "\0shard"
"""If a search has one row from each of several shards, this names the row's shard."""
REQUEST = "\0request"
"""This is what all shards' rows of one search agree on. A slash and the number of shards may follow."""
KEY_FIELDS = "\0key_fields"
"""This is the rest of the cache key, if the format itself knows it."""
RECEIVED = "\0received"
"""A row that affects the engine's own caches, search or not, has its details here as JSON."""
PLACE = "\0place"
"""This names the core or the node that owns those caches."""
PRIVATE = "\0private"
"""These URL-encoded parameters go with `RECEIVED`. They may identify a user, so values are stored hashed."""
RESERVED_COLUMNS = (REASON, JOIN_MS, SHARD, REQUEST, KEY_FIELDS, RECEIVED, PLACE, PRIVATE)


@dataclass(frozen=True)
class ColumnMap:
    roles: tuple[tuple[str, str], ...]
    """Each pair is a role, as in `logs.columns` or `urls.columns`, and the column that has it."""
    key_fields: tuple[str, ...] = ()
    where: tuple[tuple[str, tuple[str, ...]], ...] = ()
    """Each pair is a column and the values whose rows are kept."""

    @classmethod
    def of(
        cls,
        roles: Mapping[str, str],
        key_fields: Sequence[str] = (),
        where: Mapping[str, tuple[str, ...]] | None = None,
    ) -> "ColumnMap":
        return cls(tuple(sorted(roles.items())), tuple(key_fields), tuple((where or {}).items()))

    def get(self, role: str) -> str | None:
        return dict(self.roles).get(role)

    def rules_out(self, record: Record) -> bool:
        """Tells whether the record has a value that `logs.where` does not keep."""
        given = ((record[name], kept) for name, kept in self.where if record.get(name))
        return any(value.strip().lower() not in map(str.lower, kept) for value, kept in given)

    @property
    def used(self) -> list[str]:
        return list(dict.fromkeys([*(name for _, name in self.roles), *self.key_fields, *dict(self.where)]))

    @property
    def names(self) -> list[str]:
        """Lists the columns to read from the file."""
        return [name for name in self.used if not name.startswith(PARAMETER)]

    @property
    def query_source(self) -> str:
        """Returns the column that the query comes from, or that of the time if the rows have no query."""
        return next(filter(None, map(self.get, ("query", "arguments", "url", "timestamp"))))

    @property
    def shown(self) -> dict[str, str]:
        return {role: name.removeprefix(PARAMETER) for role, name in self.roles}


@dataclass(frozen=True)
class Piece:
    """Names a file, or the part that one task reads: a range of bytes, or of Parquet's row groups."""

    file: str
    start: int = 0
    end: int | None = None
    first_row: int = 1


class Reader(Protocol):
    def records(self, stream: BinaryIO, piece: Piece) -> Iterator[tuple[int, Record]]:
        """Yields each row with its number."""


@dataclass(frozen=True)
class Layout:
    columns: ColumnMap
    reader: Reader | None = None
    """The reader parses a row-based format."""
    scan: Callable[[BinaryIO, Piece, Sequence[str]], Iterator[pa.RecordBatch]] | None = None
    """The scan reads some columns of a columnar format."""
    schema: pa.Schema | None = None
    """The schema describes the columns that `scan` is asked for."""
    urls: "UrlRule | None" = None
    """The rule finds the searches, if the rows are web requests."""
    events: "EventTypes | None" = None
    """It tells searches from clicks, if a column gives each row's type."""
    join_ms: int | None = None
    """If a search has a row for each click and no search id, its rows may be this far apart."""
    removed_query: str | None = None
    """The log's publisher put this text in place of a removed query."""
    text: "Text | None" = None
    """It gives the lines of a text format."""
    synthetic: bool = False
    notes: tuple[str, ...] = field(default=(), compare=False)
    """The notes tell the user what was assumed, or what makes the log a poor sample."""
    times: TimeStyle = field(default_factory=TimeStyle)
    longest_query: int = 2**31 - 1
    format: str = ""
    """This is the name of the `LogFormat` that recognised the file."""

    @property
    def wrapper(self) -> str | None:
        """Names the wrappers around the lines, the outermost first."""
        return ", ".join(each.name for each in self.text.wrappers) or None if self.text else None
