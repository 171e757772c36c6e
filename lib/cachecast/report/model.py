"""What a section of the report is made of. All text is plain; the renderers escape it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal


@dataclass(frozen=True)
class Table:
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int = 1
    """How many columns, from the left, are labels and not figures."""
    caption: str = ""
    headline: bool = False
    """Shown on the page at once, and not behind the section's toggle."""
    terminal: bool = False
    """Shown in the terminal too."""


@dataclass(frozen=True)
class Series:
    name: str
    x: Sequence[Any]
    y: Sequence[Any]
    dashed: bool = False
    """For oracles and bounds."""
    hidden: bool = False
    """Drawn only once the reader picks it in the legend."""


@dataclass(frozen=True)
class Chart:
    title: str
    x_label: str
    y_label: str
    series: Sequence[Series]
    style: Literal["lines", "points", "bars"] = "lines"
    """Bars lie flat: `y` holds their labels."""
    log_x: bool = False
    log_y: bool = False
    percent: bool = False
    """Whether the values are fractions, to be shown as percentages."""
    caption: str = ""
    folded: bool = False
    """Behind the section's toggle."""


@dataclass(frozen=True)
class Tile:
    """One figure, set large."""

    label: str
    value: str
    detail: str


@dataclass(frozen=True)
class Section:
    title: str
    lead: Sequence[str]
    """A few short paragraphs."""
    blocks: Sequence[Table | Chart] = ()
    data: Mapping[str, Any] = field(default_factory=dict)
    """Keys that this section adds to `summary.json`."""
    modelled: str = ""
    """What its figures rest on that was modelled and not measured, if anything."""
    terminal_lines: int = 1
    """How many paragraphs of `lead` the terminal shows."""
    tiles: Sequence[Tile] = ()
    """They follow the first paragraph."""


def percent(fraction: float | None) -> str:
    return "–" if fraction is None else f"{fraction:.2%}"


def points(difference: float) -> str:
    """A difference of two hit rates, in percentage points."""
    return f"{100 * difference:+z.2f}"


def listed(names: Sequence[str], most: int = 100) -> str:
    shown = list(names) if len(names) <= most + 1 else [*names[:most], f"{len(names) - most:,} others"]
    return " and ".join(filter(None, [", ".join(shown[:-1]), shown[-1]]))
