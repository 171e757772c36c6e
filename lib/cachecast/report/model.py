"""What a section of the report is made of. All text is plain; the renderers escape it."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from cachecast.storage.schema import Row

_TIME_UNITS = ((86_400, "day"), (3600, "hour"), (60, "minute"), (1, "second"))


@dataclass(frozen=True)
class Table:
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int = 1
    """The number of columns, from the left, that hold labels and not figures."""
    caption: str = ""
    headline: bool = False
    """Whether the page shows the table at once, and not behind the section's toggle."""


@dataclass(frozen=True)
class Series:
    name: str
    x: Sequence[Any]
    y: Sequence[Any]
    dashed: bool = False
    """Whether the line is dashed, as those of oracles and bounds are."""
    hidden: bool = False
    """Whether the series is drawn only once the reader picks it in the legend."""
    marked: bool = False
    """Whether the series is a single point that is highlighted."""

    @classmethod
    def of(cls, name: str, rows: Sequence[Row], x: str, y: str, **style: bool) -> "Series":
        return cls(name, [row[x] for row in rows], [row[y] for row in rows], **style)


@dataclass(frozen=True)
class Chart:
    title: str
    x_label: str
    y_label: str
    series: Sequence[Series]
    style: Literal["lines", "points", "bars"] = "lines"
    """Bars are horizontal, so `y` holds their labels."""
    log_x: bool = False
    log_y: bool = False
    percent: bool = False
    """Whether the values are fractions, to be shown as percentages."""
    caption: str = ""
    folded: bool = False
    """Whether the chart is behind the section's toggle."""


@dataclass(frozen=True)
class Tile:
    """One figure that is shown in large type."""

    label: str
    value: str
    detail: str


@dataclass
class Section:
    title: str
    lead: Sequence[str]
    """The paragraphs that open the section."""
    blocks: Sequence[Table | Chart] = ()
    """A table with no rows, or a chart with no series, is left out."""
    data: Mapping[str, Any] = field(default_factory=dict)
    """The keys that this section adds to `summary.json`."""
    modelled: str = ""
    """The inputs of its figures that were modelled and not measured, if any."""
    in_terminal: bool = True
    """Whether the terminal shows the first paragraph, if it has room."""
    tiles: Sequence[Tile] = ()
    """The tiles follow the first paragraph."""
    recommendation: Row | None = None
    """The section's row of `recommendations`. If that is worth changing to, the opening repeats the first
    paragraph."""

    def __post_init__(self) -> None:
        self.blocks = not_empty(self.blocks)


def not_empty(blocks: Iterable[Table | Chart]) -> list[Table | Chart]:
    return [block for block in blocks if (block.rows if isinstance(block, Table) else block.series)]


def grouped(rows: Iterable[Row], key: Callable[[Row], Any]) -> dict[Any, list[Row]]:
    """Group rows by a key. The groups come in the order of their first rows."""
    groups: dict[Any, list[Row]] = {}
    for row in rows:
        groups.setdefault(key(row), []).append(row)
    return groups


def percent(fraction: float | None) -> str:
    return "–" if fraction is None else f"{fraction:.2%}"


def points(difference: float) -> str:
    """Write a difference of two hit rates, in percentage points."""
    return f"{100 * difference:+z.2f}"


def time_span(seconds: float) -> str:
    """Write a time to about two digits, in the largest unit that it has one of."""
    size, unit = next((each for each in _TIME_UNITS if seconds >= each[0]), _TIME_UNITS[-1])
    count = f"{seconds / size:,.0f}" if seconds >= 10 * size else f"{seconds / size:.2g}"
    return plural(count, unit)


def plural(count: int | str, noun: str) -> str:
    return f"{count} {noun}" if str(count) == "1" else f"{count} {noun}s"


def listed(names: Sequence[str], most: int = 100) -> str:
    shown = list(names) if len(names) <= most + 1 else [*names[:most], f"{len(names) - most:,} others"]
    return " and ".join(filter(None, [", ".join(shown[:-1]), shown[-1]]))


def middle(items: Sequence[Any]) -> Any:
    return items[len(items) // 2]
