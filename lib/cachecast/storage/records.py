"""The record that each finished stage leaves in the output folder."""

import inspect
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, TypeVar

from cachecast.storage import files
from cachecast.storage.folder import Folder

Stored = TypeVar("Stored")


def from_stored(kind: type[Stored], values: Mapping[str, Any]) -> Stored:
    """Build a dataclass from what any release stored. A field added since format 1 needs a default."""
    return kind(**{name: values[name] for name in values.keys() & inspect.signature(kind).parameters.keys()})


@dataclass(frozen=True)
class StageRecord:
    inputs: str = ""
    """This is a digest of the settings, input files and earlier records that the stage saw."""
    code: str = ""
    stamp: str = ""
    """The stamp is new each time the stage runs, so that later stages know to run again."""
    seconds: float = 0.0
    summary: dict[str, Any] = field(default_factory=dict)
    """Format 1 stores it as `facts`."""
    notes: list[str] = field(default_factory=list)
    tables: list[str] = field(default_factory=list)
    skipped: str | None = None
    partitions: dict[str, list[dict[str, str]]] = field(default_factory=dict)
    """These are the partitions that the stage wrote, by table."""
    run_id: str = ""
    """This run holds the stage's metrics."""
    kept: dict[str, Any] = field(default_factory=dict)
    """These are the results that `Context.memoize` stored, by a digest of their inputs."""

    @classmethod
    def load(cls, folder: Folder, stage: str) -> "StageRecord | None":
        if not folder.has(file_of(stage)):
            return None
        stored = folder.read_json(file_of(stage))
        return from_stored(cls, {"summary": stored.get("facts", {}), **stored})

    def save(self, folder: Folder, stage: str) -> None:
        stored = asdict(self)
        stored["facts"] = stored.pop("summary")
        folder.write_json(file_of(stage), stored)


def forget(folder: Folder, stage: str) -> None:
    folder.before_write()
    files.delete(folder.path(file_of(stage)))


def file_of(stage: str) -> str:
    return f"stages/{stage}.json"
