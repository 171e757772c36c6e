"""Columns of every search, from several tables. They are never joined: they meet in the task that replays."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass

from cachecast.compute.dataset import Batches
from cachecast.sim.policy import Policy
from cachecast.storage.parts import Among, only
from cachecast.storage.schema import TableSpec
from cachecast.storage.tables import Tables


@dataclass(frozen=True)
class Source:
    """It has a row for each search, with its `seq` and `key`."""

    read: Callable[[Sequence[str], Among], Batches]
    columns: Mapping[str, str]
    """Its own name for each column that it offers."""

    @classmethod
    def stored(cls, tables: Tables, table: TableSpec) -> "Source":
        return cls(
            lambda names, among: tables.scan(table, names, among), {name: name for name in table.types}
        )

    @classmethod
    def computed(cls, batches: Batches, columns: Collection[str]) -> "Source":
        def read(names: Sequence[str], among: Among) -> Batches:
            return batches.map(lambda rows: only(rows.select(names), among.test(rows)))

        return cls(read, {name: name for name in columns})

    def offering(self, **columns: str) -> "Source":
        """These columns under other names too."""
        return Source(self.read, {**self.columns, **columns})


@dataclass(frozen=True)
class Searches:
    sources: tuple[Source, ...]

    @classmethod
    def of(cls, *sources: Source) -> "Searches":
        return cls(sources)

    def plus(self, source: Source) -> "Searches":
        return Searches((*self.sources, source))

    def read(self, columns: Collection[str], end: int) -> list[Batches]:
        """The searches before `end`. Each column comes from the last source that offers it."""
        found, left = [], {*columns}
        for source in reversed(self.sources):
            if own := {name: source.columns[name] for name in sorted(left & source.columns.keys())}:
                found.append(_renamed(source, {"seq": "seq", "key": "key", **own}, Among("seq", range(end))))
                left -= own.keys()
        assert not left, f"no source has {left}"
        return found


Replayed = tuple[Sequence[Policy], dict[str, Searches]]
"""A study's policies, and for validation and test the columns that they may use when that is measured."""


def _renamed(source: Source, names: Mapping[str, str], among: Among) -> Batches:
    batches = source.read(list(dict.fromkeys(names.values())), among)
    return batches.map(lambda rows: rows.select([*names.values()]).rename_columns([*names]))
