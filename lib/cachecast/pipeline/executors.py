"""Check a cluster's executors before any stage relies on them."""

import os
import socket
import sys
from collections.abc import Iterable

from pyspark.sql import SparkSession

from cachecast.digest import code_version
from cachecast.errors import InputError
from cachecast.storage import files
from cachecast.storage.folder import Folder

_SHIP = "docs/operation.md shows how to ship it."


def check_executors(spark: SparkSession, folder: Folder, logs: Iterable[str]) -> None:
    """They must run the driver's code, and see every file that it names by a path."""
    context, version = spark.sparkContext, code_version()
    if context.master == "local" or str(context.master).startswith("local["):
        return
    paths = [path for path in map(files.plain_path, [folder.path("leases"), *logs]) if not files.is_uri(path)]
    tables = files.plain_path(folder.path("tables"))

    def problem(_: int) -> str | None:
        """Nested, so that it travels by value and runs where cachecast is missing."""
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
