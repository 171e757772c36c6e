"""How one log file is to be read."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, BinaryIO, Protocol

import pyarrow as pa

from cachecast.ingest.times import TimeStyle

if TYPE_CHECKING:
    from cachecast.ingest.readers.streams import Text
    from cachecast.ingest.tabular.event_types import EventTypes
    from cachecast.ingest.urls.rule import UrlRule

Record = Mapping[str, Any]
"""One row of a file: text by column name, and any of the keys below."""
Batch = Mapping[str, pa.Array]
"""Many rows, by column."""

SYNTHETIC_MARK = "cachecast.synthetic"
"""The key in a Parquet file's metadata that says that the generator wrote it."""
LATE_CLICK_MS = 5 * 60_000
"""How long after the last a click is taken for the same search's, where nothing else tells."""

# Keys that no file uses for a column.
PARAMETER = "\0?"
"""Before a name: the column is a part of the row's URL."""
ROW = "\0row"
REASON = "\0reason"
"""Set where the row is not a search."""
JOIN_MS = "\0join_ms"
"""Set where a search may have several rows: the longest time from the row before it to this one. A log
with no such row is not searched for them."""
SHARD = "\0shard"
"""Set where a search has one row from each of several places: which this is from."""
REQUEST = "\0request"
"""With `SHARD`: what all rows of the search agree on. After a slash, how many shards it asked, if known."""
KEY_FIELDS = "\0key_fields"
"""The rest of the cache key, where the format itself knows it."""
RECEIVED = "\0received"
"""Set, as JSON, on a row that bears on the engine's own caches, be it a search or not."""
PLACE = "\0place"
"""The core or the node whose caches those are."""
PRIVATE = "\0private"
"""With `RECEIVED`: parameters as in a URL, which may name a user. Values are stored as salted hashes."""
MARKS = (REASON, JOIN_MS, SHARD, REQUEST, KEY_FIELDS, RECEIVED, PLACE, PRIVATE)


@dataclass(frozen=True)
class ColumnMap:
    roles: tuple[tuple[str, str], ...]
    """Pairs of a role, as in `logs.columns` or `urls.columns`, and the column that has it."""
    key_fields: tuple[str, ...] = ()
    where: tuple[tuple[str, tuple[str, ...]], ...] = ()
    """Columns, each with the values whose rows are kept."""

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
        """Whether a value that the record has is not among those that `logs.where` keeps."""
        given = ((record[name], kept) for name, kept in self.where if record.get(name))
        return any(value.strip().lower() not in map(str.lower, kept) for value, kept in given)

    @property
    def used(self) -> list[str]:
        return list(dict.fromkeys([*(name for _, name in self.roles), *self.key_fields, *dict(self.where)]))

    @property
    def names(self) -> list[str]:
        """Those to read from the file."""
        return [name for name in self.used if not name.startswith(PARAMETER)]

    @property
    def shown(self) -> dict[str, str]:
        return {role: name.removeprefix(PARAMETER) for role, name in self.roles}


@dataclass(frozen=True)
class Piece:
    """A file, or what one task reads of it: a run of bytes, or of Parquet's row groups."""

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
    """The parser of a format that comes row by row."""
    scan: Callable[[BinaryIO, Piece, Sequence[str]], Iterator[pa.RecordBatch]] | None = None
    """Reads some columns of a file, in a format that comes column by column."""
    schema: pa.Schema | None = None
    """Those columns."""
    urls: "UrlRule | None" = None
    """Finds the searches, where the rows are web requests."""
    events: "EventTypes | None" = None
    """Tells searches from clicks, where a column gives each row's type."""
    join_ms: int | None = None
    """Set where a search has a row for each click: how far apart those may be, if they have no search id."""
    removed_query: str | None = None
    """What the log's publisher put in place of a query."""
    text: "Text | None" = None
    """How the lines of a text format are had."""
    synthetic: bool = False
    notes: tuple[str, ...] = field(default=(), compare=False)
    """What was assumed, or what makes the log a poor sample."""
    times: TimeStyle = field(default_factory=TimeStyle)
    longest_query: int = 2**31 - 1
    format: str = ""
    """The name of the `LogFormat` that gave it."""

    @property
    def wrapper(self) -> str | None:
        """What the lines were wrapped in, the outermost first."""
        return ", ".join(each.name for each in self.text.wrappers) or None if self.text else None
