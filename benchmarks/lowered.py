"""cachecast's command line for `benchmarks.pieces`: with lower limits, and noting what each stage holds."""

import json
import os
import resource
from collections.abc import Iterable, Iterator
from functools import cache, partial
from importlib import import_module
from pathlib import Path
from typing import Any

import pyarrow as pa
from cachecast.compute import on_spark, versions

from cachecast import cli
from cachecast.features import blocks
from cachecast.pipeline.runner import Runner

GROUPS, BLOCKS, NOTES = "PIECES_GROUPS_BY", "PIECES_BLOCKS_BY", "PIECES_NOTES"
"""Variables of the environment: what two kinds of limits are divided by, and the file for the notes."""
LIMITS = {
    GROUPS: (
        "compute.grouping.TASK_ROWS",
        "storage.parts.TASK_ROWS",
        "ingest.searches.TASK_ROWS",
        "storage.tables._TASK_BYTES",
        "studies.lists.pair_mining._BLOCK_PAIRS",
    ),
    BLOCKS: ("features.blocks._MOST_TASK_SEARCHES", "features.blocks._CHUNK_SEARCHES"),
}
_task, _group = on_spark._task, on_spark._group
_peaks: dict[tuple[str, str], int] = {}


@cache
def lower() -> None:
    for variable, limits in LIMITS.items():
        for path, _, name in (limit.rpartition(".") for limit in limits):
            module = import_module(f"cachecast.{path}")
            setattr(module, name, max(1, round(getattr(module, name) / float(os.environ[variable]))))
    grouping, parts = map(import_module, ("cachecast.compute.grouping", "cachecast.storage.parts"))
    for module in (grouping, parts):
        setattr(module, "BATCH_ROWS", min(module.BATCH_ROWS, module.TASK_ROWS))  # noqa: B010


def note(stage: str, measure: str, value: int) -> None:
    if value > _peaks.get((stage, measure), 0):
        _peaks[stage, measure] = value
        with Path(os.environ[NOTES]).open("a") as notes:
            notes.write(json.dumps([stage, measure, value]) + "\n")


def peak_bytes() -> int:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss << 10


def bytes_of_rows(item: object) -> int:
    if isinstance(item, tuple | list):
        return sum(map(bytes_of_rows, item))
    return item.nbytes if isinstance(item, pa.Table) else 0


def watched_task(stage: str, *given: Any) -> Iterator[Any]:
    lower()
    yield from _task(*given)
    note(stage, "worker", peak_bytes())


def watched_group(stage: str, batches: Iterable[pa.RecordBatch]) -> Iterator[tuple[int, list[Any]]]:
    for group in _group(batches):
        note(stage, "group", bytes_of_rows(group))
        yield group


def main() -> None:
    lower()
    call = Runner._call

    def watched_stage(runner: Runner, stage: Any, context: Any) -> Any:
        def to_partitions(frame: Any, count: int, column: str) -> Any:
            note(stage.name, "tasks", count)
            return versions.to_partitions(frame, count, column)

        def to_arrow(frame: Any) -> pa.Table:
            note(stage.name, "collected", (rows := versions.to_arrow(frame)).nbytes)
            return rows

        vars(blocks).update(to_partitions=to_partitions)
        vars(on_spark).update(
            to_partitions=to_partitions,
            to_arrow=to_arrow,
            _task=partial(watched_task, stage.name),
            _group=partial(watched_group, stage.name),
        )
        summary = call(runner, stage, context)
        note(stage.name, "driver", peak_bytes())
        return summary

    Runner._call = watched_stage  # type: ignore[assignment]
    cli.main()


if __name__ == "__main__":
    import_module("benchmarks.lowered").main()  # So that tasks find these functions by their module.
