"""A Delta table that needs no Spark: it has a path, and no feature beyond a log of whole files."""

import json
import os
import tempfile
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import pyarrow as pa
from deltalake import DeltaTable, Schema
from deltalake.exceptions import DeltaError
from deltalake.transaction import AddAction, RemoveAction, create_table_with_add_actions

from cachecast.storage import files
from cachecast.storage.parts import Among, DataFile
from cachecast.storage.schema import TableSpec, arrow_schema

_PROPERTIES = {"delta.enableDeletionVectors": "false"}
_LAST_CHARACTER = chr(0x10FFFF)


@dataclass(frozen=True)
class PlainTable:
    location: str
    delta: DeltaTable | None
    """None before its first commit."""

    @classmethod
    def at(cls, location: str) -> "PlainTable | None":
        if files.is_uri(location):
            return None
        if not files.is_delta(location):
            return cls(location, None)
        try:
            delta = DeltaTable(location)
        except DeltaError:
            return None
        needs = delta.protocol()
        is_plain = needs.min_reader_version == 1 or needs.reader_features == ["timestampNtz"]
        return cls(location, delta) if is_plain else None

    @property
    def takes_commits(self) -> bool:
        is_simple = self.delta is None or self.delta.protocol().min_writer_version <= 2
        return is_simple and has_hard_links(str(Path(self.location).parents[1]))

    @property
    def schema(self) -> pa.Schema:
        assert self.delta is not None, f"{self.location} has not been written"
        return pa.schema(self.delta.schema().to_arrow())

    def parts(self, among: Among | None = None, /, **partition: str) -> list[DataFile]:
        """Those that may have any of these rows, in order of their paths."""
        added = pa.table(self.delta.get_add_actions()).to_pylist() if self.delta else []
        parts = (self._part(file) for file in sorted(added, key=lambda file: file["path"]))
        return [
            part
            for part in parts
            if partition.items() <= part.partition.items()
            and not (
                among
                and among.column in part.bounds
                and not among.may_lie_between(*part.bounds[among.column])
            )
        ]

    def _part(self, file: Mapping[str, Any]) -> DataFile:
        least, most = file.get("min") or {}, file.get("max") or {}
        return DataFile(
            f"{self.location}/{unquote(file['path'])}",
            file["size_bytes"],
            file["num_records"] or 0,
            file.get("partition") or {},
            bounds={
                # A writer may have cut the greatest text short.
                name: (value, most[name] + _LAST_CHARACTER if isinstance(value, str) else most[name])
                for name, value in least.items()
                if value is not None and most.get(name) is not None
            },
        )

    def folder_of(self, partition: Mapping[str, str]) -> str:
        return "/".join([self.location, *(f"{column}={value}" for column, value in partition.items())])

    def overwrite(self, added: Sequence[DataFile], schema: pa.Schema, partition: Mapping[str, str]) -> None:
        """Replace one partition, or with none the table. A partition's columns are added to the table's."""
        actions = [self.addition(part, partition) for part in added]
        whole = pa.schema([*((column, pa.string()) for column in partition), *schema])
        if self.delta is None:
            create_table_with_add_actions(
                self.location,
                Schema.from_arrow(whole),
                actions,
                "error",
                [*partition],
                configuration=_PROPERTIES,
            )
            return
        filters = [(column, "=", value) for column, value in partition.items()]
        whole = self._with(whole) if partition else whole
        self.delta.create_write_transaction([*actions], "overwrite", whole, [*partition], filters or None)

    def exchange(self, removed: Sequence[DataFile], added: Sequence[DataFile], schema: pa.Schema) -> None:
        """For a table with no partitions."""
        if self.delta is None:
            self.overwrite(added, schema, {})
            return
        if new := [field for field in schema if field.name not in self.schema.names]:
            self.delta.alter.add_columns(Schema.from_arrow(pa.schema(new)).fields)
        now = round(time.time() * 1000)
        gone = [RemoveAction(self._name(part), True, now, part.size, {}) for part in removed]
        actions: list[AddAction | RemoveAction] = [*gone, *(self.addition(part, {}) for part in added)]
        if actions:
            self.delta.create_write_transaction(actions, "append", self.delta.schema())

    def _with(self, schema: pa.Schema) -> pa.Schema:
        return pa.schema([*self.schema, *(field for field in schema if field.name not in self.schema.names)])

    def addition(self, part: DataFile, partition: Mapping[str, str]) -> AddAction:
        # No bounds: given those of some columns, `deltalake` finds no row for a filter on any other.
        stats, written = (
            json.dumps({"numRecords": part.rows}),
            Path(part.path).stat().st_mtime_ns // 1_000_000,
        )
        return AddAction(self._name(part), part.size, dict(partition), written, True, stats)

    def _name(self, part: DataFile) -> str:
        return part.path.removeprefix(f"{self.location}/")


def restart_log(location: str, table: TableSpec, parts: Sequence[DataFile]) -> None:
    """Puts a log of one commit, which adds these files, in the place of a table's damaged one."""
    schema = pa.schema([*((name, pa.string()) for name in table.partitions), *arrow_schema(table.columns)])
    actions = [PlainTable(location, None).addition(part, part.partition) for part in parts]
    log = Path(location, "_delta_log")
    log.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".", dir=location) as draft:
        create_table_with_add_actions(
            draft, Schema.from_arrow(schema), actions, "error", [*table.partitions], configuration=_PROPERTIES
        )
        log.rename(Path(draft, "damaged"))
        Path(draft, log.name).rename(log)


@cache
def has_hard_links(folder: str) -> bool:
    """`deltalake` commits by making one. Mounted object stores and some network shares cannot."""
    with suppress(OSError), tempfile.TemporaryDirectory(prefix=".", dir=folder) as trial:
        Path(trial, "file").touch()
        os.link(Path(trial, "file"), Path(trial, "link"))
        return True
    return False
