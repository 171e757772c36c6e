"""What the page and the terminal open with. All text is plain; the renderers escape it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from cachecast.report.model import Chart, Table, Tile, not_empty
from cachecast.storage.schema import Row

COMMAND = "Run"
"""The label of a remark that is a command. Like a warning, it is always shown."""


class Remark(NamedTuple):
    label: str
    text: str

    @property
    def is_warning(self) -> bool:
        return self.label == "Warning"

    @property
    def is_always_shown(self) -> bool:
        return self.label in ("Warning", COMMAND)


class Edit(NamedTuple):
    """One line of a configuration to replace, add or take out."""

    place: str
    old: str | None
    new: str | None


@dataclass
class Opening:
    headline: str
    facts: Sequence[Remark] = ()
    """The facts come before the edits, and are always shown."""
    edits: Sequence[Edit] = ()
    tiles: Sequence[Tile] = ()
    remarks: Sequence[Remark] = ()
    """The most urgent remarks come first, because the terminal shows only those that fit."""
    assumptions: Sequence[str] = ()
    """The run's notes that bear on these figures."""
    blocks: Sequence[Table | Chart] = ()
    recommendation: Row | None = None
    """The opening's row of `recommendations`."""
    data: Mapping[str, Any] = field(default_factory=dict)
    """The keys that the opening adds to `summary.json`."""
    warnings: Sequence[str] = ()
    """The warnings that the headline contains."""
    export: str | None = None
    """The subcommand of `cachecast export` that the terminal suggests for the edits, if any."""

    def __post_init__(self) -> None:
        self.blocks = not_empty(self.blocks)

    @property
    def all_warnings(self) -> list[str]:
        """Every warning as a whole sentence, for those who see an export and not the report."""
        shown = (each for each in (*self.facts, *self.remarks) if each.is_always_shown)
        texts = [each.text if each.is_warning else f"{each.label}: {each.text}" for each in shown]
        return [*self.warnings, *texts]

    @property
    def diff(self) -> list[tuple[str, str]]:
        """The lines of the edits, each with its mark: @ for a place in a file, - or +."""
        marked = [(mark, text) for edit in self.edits for mark, text in zip("@-+", edit, strict=True) if text]
        return [pair for number, pair in enumerate(marked) if pair[0] != "@" or pair not in marked[:number]]
