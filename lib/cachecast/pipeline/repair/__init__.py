"""Make a damaged output folder usable again, and keep all in it that can still be read."""

from collections.abc import Iterator
from dataclasses import replace

from cachecast.execution.local import LocalRuntime
from cachecast.execution.tables import Tables
from cachecast.pipeline.graph import STAGES
from cachecast.pipeline.repair.metrics import restore_metrics
from cachecast.pipeline.repair.stored_log import restore_stored_log
from cachecast.storage import damage, files, records
from cachecast.storage.folder import Folder
from cachecast.storage.layout import declared_tables
from cachecast.storage.records import StageRecord


def repair(folder: Folder) -> Iterator[str]:
    """Yields a sentence for each thing done. A repair that was cut short can be repeated."""
    for stage in STAGES:
        if folder.has(records.file_of(stage)) and not damage.is_json(folder, records.file_of(stage)):
            records.forget(folder, stage)
            yield f"Deleted the record of the {stage} stage, which will run again."
    for table in damage.tables_in(folder):
        for name in filter(damage.is_summary, damage.damage_to_log(folder, table)):
            _delete_summary(folder, name)
            yield f"Deleted {name}, which only sums up the table's commits."

    found = damage.damaged_files(folder, thoroughly=True)
    by_table = dict[str, list[str]]()
    for name in found:
        if name.startswith("tables/"):
            by_table.setdefault(name.split("/")[1], []).append(name)
    models = [name for name in found if name.startswith("models/")]
    _mark_outdated(folder, {*by_table}, has_lost_models=bool(models))

    tables = Tables(LocalRuntime(any_size=True), folder)
    if by_table.keys() & {*damage.STORED_LOG}:
        yield from restore_stored_log(tables, by_table)
    # `runs` comes first, since the others take their unfinished runs out of it.
    for table in sorted(by_table.keys() - {*damage.STORED_LOG}, key=lambda name: (name != "runs", name)):
        if "run_id" in (declared := declared_tables()[table]).partitions:
            yield from restore_metrics(tables, declared, by_table[table])
        else:
            folder.delete(f"tables/{table}")
            yield f"Deleted the {table} table, which will be computed again from the stored searches."
    for name in models:
        folder.delete(name)
        yield f"Deleted {name}, which will be trained again."
    if damage.SALT in found:
        folder.delete(damage.SALT)
        yield "Deleted the salt. A user in logs that are read from now on has another hash than before."


def _delete_summary(folder: Folder, name: str) -> None:
    """The pointer to the latest checkpoint goes too, and so do the checksums that Hadoop keeps of both."""
    log, _, file = name.rpartition("/")
    for each in ("_last_checkpoint", file):
        files.delete(folder.path(f"{log}/.{each}.crc"))
        files.delete(folder.path(f"{log}/{each}"))


def _mark_outdated(folder: Folder, tables: set[str], *, has_lost_models: bool) -> None:
    """A stage that other code ran is run again, even by a later job that is given no logs."""
    for stage in STAGES:
        if (record := StageRecord.load(folder, stage)) is None:
            continue
        is_hit = tables & {*record.tables} or (stage == "ingest" and tables & {*damage.STORED_LOG})
        if is_hit or (has_lost_models and "models" in record.summary):
            replace(record, code="", tables=[], kept={}).save(folder, stage)
