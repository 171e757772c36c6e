"""Write the synthetic log for `generate` and `demo`."""

import os
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import typer

from cachecast.errors import InputError
from cachecast.ingest.layout import SYNTHETIC_MARK
from cachecast.ingest.tables import LOG_ROWS
from cachecast.storage import files
from cachecast.storage.folder import Folder
from cachecast.synthetic.documents import write_documents
from cachecast.synthetic.log import write_log

_DEMO_SEARCHES = 100_000


def write_synthetic(
    log: Path, documents: Path | None, searches: int, *, seed: int = 0, days: int = 10
) -> None:
    # If the path is a folder, the log gets a name that `run --logs FOLDER` finds.
    log = log / "log.parquet" if log.is_dir() else log
    if documents is not None and documents.resolve() == log.resolve():
        raise InputError("--out and --documents name the same file. Give each its own.")
    _refuse_to_overwrite(log, documents)
    try:
        log.parent.mkdir(parents=True, exist_ok=True)
        write_log(log, searches, seed=seed, days=days)
        typer.echo(f"Wrote {searches:,} synthetic searches over {days} days to {log}", err=True)
        if documents is not None:
            documents.parent.mkdir(parents=True, exist_ok=True)
            write_documents(documents, searches, seed=seed)
            typer.echo(f"Wrote their documents to {documents}", err=True)
    except OSError as error:
        raise InputError(
            f"Cannot write {error.filename or log}: {error.strerror}. Choose another path."
        ) from None


def demo_paths(out: str) -> tuple[Path, Path]:
    """Return the paths of the demo's log and documents."""
    if files.is_uri(out):
        raise InputError("The demo writes to a local folder. Give --out a plain path.")
    folder = Path(files.absolute(out), "demo-input")
    return folder / "log.parquet", folder / "documents.parquet"


def write_demo(out: str) -> None:
    log, documents = demo_paths(out)
    _refuse_to_overwrite(log, documents)
    if Folder(files.absolute(out)).has_table(LOG_ROWS.name) and not log.parent.exists():
        raise InputError(
            f"{out} holds a stored log, in which the demo's searches would stay. Give the demo another --out."
        )
    Folder.create(out)
    if not (log.exists() and documents.exists()):
        write_synthetic(log, documents, _DEMO_SEARCHES)


def _refuse_to_overwrite(*paths: Path | None) -> None:
    for path in filter(None, paths):
        if os.path.exists(path) and not path.is_dir() and not _is_generated(path):  # noqa: PTH110
            raise InputError(
                f"{path} exists, and is not a whole file that cachecast generated, so it was left as it is. "
                "Choose another path, or delete the file."
            )


def _is_generated(path: Path) -> bool:
    if not path.is_file():
        return False
    try:
        return not path.stat().st_size or SYNTHETIC_MARK.encode() in (pq.read_schema(path).metadata or {})
    except (pa.ArrowException, OSError):
        return False
