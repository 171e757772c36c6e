"""Name the files that cachecast writes in an output folder. Any other is the user's, and is never changed."""

import re
from functools import cache
from importlib import import_module
from pathlib import Path

from cachecast.storage.schema import TableSpec

MARKER = "cachecast.json"
REPORTS = ("report.html", "summary.json")
"""These quote no rare query, so others may read them."""
PRIVATE_FOLDERS = ("tables", "stages", "models", "secrets", "leases")
SPARK_LOG = "spark.log"
STORED_LOG_FILES = "stages/log_files.parquet"
"""This is a spare copy of the `log_files` table, without which the stored rows cannot be read."""
MODELS = (
    "singleton",
    "iat_next",
    "static_iat_next",
    "static_count",
    "hazard",
    "hazard_tuning",
    "prefetch_gap",
    "prefetch_hazard",
)
OPENING_BYTES = 2048

_RECORD = r"stages/[a-z_]+\.json"
_FILES = re.compile(
    "|".join(
        [
            *map(re.escape, [MARKER, *REPORTS, SPARK_LOG, STORED_LOG_FILES, "secrets/user_salt"]),
            _RECORD,
            rf"models/({'|'.join(MODELS)})\.json",
            r"leases/[0-9a-f]{32}\.json",
        ]
    )
)
_PART = (
    r"part-(\d+-)?[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}([.-]c\d+)?(\.(snappy|zstd|gz|lz4\w*))?\.parquet"
)
_FILE_OF_TABLE = re.compile(rf"_delta_log/.+|(\w+=[^/]*/)*{_PART}")
_FOLDER_OF_TABLE = re.compile(r"_delta_log/(_[a-z_]+/)?|(\w+=[^/]*/)*")
_DRAFT_OR_CHECKSUM = re.compile(r"(?<![^/])\.([^/]+)\.(?:\d+\.tmp|crc)$")
_OPENINGS = {
    r"report\.html": rb"(?s)\s*<!doctype html>.*<title>cachecast report</title>",
    r"summary\.json": rb'\{\s*"format_version": \d+,\s*"run_id": ',
    _RECORD: rb'\{\s*"inputs": "\w*",\s*"code": ',
}


@cache
def declared_tables() -> dict[str, TableSpec]:
    """Each package declares its tables in a module named `tables`."""
    package = Path(__file__).parents[1]
    names = (file.relative_to(package.parent).with_suffix("").parts for file in package.rglob("tables.py"))
    values = (value for name in names for value in vars(import_module(".".join(name))).values())
    return {value.name: value for value in values if isinstance(value, TableSpec)}


def is_our_file(name: str) -> bool:
    """Judge a path within the folder by its name alone."""
    name = _DRAFT_OR_CHECKSUM.sub(r"\1", name)
    return bool(_FILES.fullmatch(name)) or _is_of_table(name, _FILE_OF_TABLE)


def is_our_folder(name: str) -> bool:
    return name in PRIVATE_FOLDERS or _is_of_table(f"{name}/", _FOLDER_OF_TABLE)


def opening_of(name: str) -> bytes | None:
    """Return a pattern for the start of our file, if a user might well give its name to another."""
    return next((opening for names, opening in _OPENINGS.items() if re.fullmatch(names, name)), None)


def _is_of_table(name: str, pattern: re.Pattern[str]) -> bool:
    found = re.fullmatch(r"tables/(\w+)/(.*)", name)
    return bool(found and found[1] in declared_tables() and pattern.fullmatch(found[2]))
