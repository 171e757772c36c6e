"""Make a damaged output folder usable again, and keep all in it that can still be read."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from cachecast.errors import InputError
from cachecast.execution.local import LocalRuntime
from cachecast.execution.tables import Tables
from cachecast.pipeline.graph import STAGES
from cachecast.pipeline.repair.metrics import restore_metrics
from cachecast.pipeline.repair.stored_log import restore_stored_log
from cachecast.storage import damage, files, records
from cachecast.storage.delta import has_hard_links
from cachecast.storage.folder import Folder
from cachecast.storage.layout import declared_tables
from cachecast.storage.lease import lease
from cachecast.storage.records import StageRecord


def repair_folder(out: str, log: Callable[[str], None]) -> None:
    """Repair the folder, and log each thing done. An interrupted repair can be repeated."""
    location = files.plain_path(out)
    if files.is_uri(location) or not has_hard_links(Folder.open(location).root):
        raise InputError(
            f"{out} is on a file system that only Spark can commit to, or on one that is full or read-only. "
            "Copy the folder to a local disk, repair the copy, and put that in the folder's place."
        )
    with lease(Folder.open(location), STAGES) as folder:
        done = False
        try:
            for sentence in _steps(folder):
                log(sentence)
                done = True
        finally:
            folder.close_to_others()
    log("Now repeat the run. If its logs are gone, leave out --logs." if done else "Nothing is damaged.")


def _steps(folder: Folder) -> Iterator[str]:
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
    # `runs` comes first, because restoring another table deletes its damaged runs from `runs`.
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
    """Delete a summary of a Delta log, the pointer to the last checkpoint, and Hadoop's checksums of both."""
    log, _, file = name.rpartition("/")
    for each in ("_last_checkpoint", file):
        files.delete(folder.path(f"{log}/.{each}.crc"))
        files.delete(folder.path(f"{log}/{each}"))


def _mark_outdated(folder: Folder, tables: set[str], *, has_lost_models: bool) -> None:
    """Blank the code version of each stage that lost output, so that even a job with no logs reruns it."""
    for stage in STAGES:
        if (record := StageRecord.load(folder, stage)) is None:
            continue
        has_lost_tables = tables & {*record.tables} or (stage == "ingest" and tables & {*damage.STORED_LOG})
        if has_lost_tables or (has_lost_models and "models" in record.summary):
            replace(record, code="", tables=[], kept={}).save(folder, stage)
