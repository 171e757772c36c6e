"""Check a cluster's executors before any stage relies on them."""

import os
import socket
import sys
from collections.abc import Iterable

from cachecast.digest import code_version
from cachecast.errors import InputError
from cachecast.execution.runtime import Runtime
from cachecast.storage import files
from cachecast.storage.files import File
from cachecast.storage.folder import Folder

_SHIP = "docs/operation.md shows how to ship it."


def check_executors(runtime: Runtime, out: str, logs: Iterable[File]) -> None:
    """Check that executors run the driver's code, and can see every file that it names by a path."""
    context, folder, version = runtime.spark.sparkContext, Folder.open(out), code_version()
    if context.master == "local" or str(context.master).startswith("local["):
        return
    locations = [folder.path("leases"), *(log.path for log in logs)]
    paths = [path for path in map(files.plain_path, locations) if not files.is_uri(path)]
    tables = files.plain_path(folder.path("tables"))

    def problem(_: int) -> str | None:
        """This is nested so that it is pickled by value, and runs where cachecast is missing."""
        where = f"An executor on {socket.gethostname()}"
        try:
            from cachecast.digest import code_version as installed
        except ImportError:
            return f"{where} has no cachecast in {sys.executable}. {_SHIP}"
        if installed() != version:
            return f"{where} has cachecast {installed()}, and the driver has {version}. {_SHIP}"
        if os.access(tables, os.F_OK) and not os.access(tables, os.R_OK | os.W_OK | os.X_OK):
            return (
                f"{where} runs as user {os.getuid()}, to whom {tables} is closed. Run it under the driver's "
                "account, or share the folder through a group, as docs/operation.md shows."
            )
        if unseen := next((path for path in paths if not os.access(path, os.F_OK)), None):
            return f"{where} cannot see {unseen}. Mount it on every machine, or give a URI such as hdfs://."
        return None

    tasks = 2 * context.defaultParallelism
    if found := next(filter(None, context.parallelize(range(tasks), tasks).map(problem).collect()), None):
        raise InputError(found)
