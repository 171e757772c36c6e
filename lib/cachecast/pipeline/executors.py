"""Check a cluster's executors before any stage relies on them."""

import socket
import sys
from collections.abc import Iterable
from pathlib import Path

from pyspark.sql import SparkSession

from cachecast.digest import code_version
from cachecast.errors import InputError
from cachecast.storage import files

_SHIP = "docs/operation.md shows how to ship it."


def check_executors(spark: SparkSession, locations: Iterable[str]) -> None:
    """They must run the driver's code, and see every file that it names by a path."""
    context, version = spark.sparkContext, code_version()
    if context.master == "local" or str(context.master).startswith("local["):
        return
    paths = [path for path in map(files.plain_path, locations) if not files.is_uri(path)]

    def problem(_: int) -> str | None:
        """Nested, so that it travels by value and runs where cachecast is missing."""
        where = f"An executor on {socket.gethostname()}"
        try:
            from cachecast.digest import code_version as installed
        except ImportError:
            return f"{where} has no cachecast in {sys.executable}. {_SHIP}"
        if installed() != version:
            return f"{where} has cachecast {installed()}, and the driver has {version}. {_SHIP}"
        if unseen := next((path for path in paths if not Path(path).exists()), None):
            return f"{where} cannot see {unseen}. Mount it on every machine, or give a URI such as hdfs://."
        return None

    tasks = 2 * context.defaultParallelism
    if found := next(filter(None, context.parallelize(range(tasks), tasks).map(problem).collect()), None):
        raise InputError(found)
