"""Start Spark with Delta, or join the JVM that spark-submit started."""

import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from pyspark.errors import PySparkException
from pyspark.sql import SparkSession

from cachecast.errors import InputError
from cachecast.storage import hadoop, launch
from cachecast.storage.frames import using_properties
from cachecast.storage.launch import Properties, is_submitted
from cachecast.storage.settings import Spark

_REQUIRED = {
    "spark.sql.session.timeZone": "UTC",
    "spark.sql.files.ignoreCorruptFiles": "false",
    "spark.sql.files.ignoreMissingFiles": "false",
    "spark.sql.parquet.outputTimestampType": "TIMESTAMP_MICROS",
    # Keep the tables readable by every Delta client, whatever the cluster's defaults.
    "spark.databricks.delta.properties.defaults.enableDeletionVectors": "false",
}
_QUICK_WRITES = {
    "parquet.size.statistics.enabled": "false",
    # A dictionary of mostly distinct values is built for each row group, only to be thrown away.
    **{
        f"parquet.enable.dictionary#{name}": "false"
        for name in ("seq", "ts", "row", "key", "query", "typed_query")
    },
    # Each table leads with the columns by which a reader could skip files.
    "spark.databricks.delta.properties.defaults.dataSkippingNumIndexedCols": "4",
}
# Otherwise Spark measures a batch for Python after every row, in a time that grows with its null lists.
_BATCHES_BY_ROWS = {"spark.sql.execution.arrow.maxBytesPerBatch": str(2**31 - 1)}
_PARTITION_SEARCHES = 750_000
_OWN_JARS = "With no network, set spark.delta_jars to the paths of the delta-spark and delta-storage jars."


def start_spark(settings: Spark) -> SparkSession:
    if (active := SparkSession.getActiveSession()) is not None:
        return active
    spark = _connect(launch.given_properties(settings)) if is_submitted() else _launch(settings)
    _check_delta(spark)
    given = dict(spark.sparkContext.getConf().getAll())
    for key, value in (_scaled_to(spark.sparkContext.defaultParallelism) | _QUICK_WRITES).items():
        spark.conf.set(key, given.get(key, value))
    for key, value in _REQUIRED.items():
        spark.conf.set(key, value)
    return spark


def _scaled_to(cores: int) -> Properties:
    """Spark's and Delta's defaults suit one size of cluster, and waste seconds a table on a small one."""
    return {
        "spark.sql.shuffle.partitions": str(4 * cores),
        "spark.databricks.delta.snapshotPartitions": str(max(1, cores // 8)),
        "spark.sql.sources.parallelPartitionDiscovery.parallelism": str(2 * cores),
        "spark.sql.execution.arrow.maxRecordsPerBatch": "65536",
        # A cached log would fill the heap and keep the garbage collector busy. The disk has its own cache.
        "spark.sql.defaultCacheStorageLevel": "DISK_ONLY",
        # Joins on the text of a query are quicker by hashing than by sorting, where a partition fits.
        "spark.sql.adaptive.maxShuffledHashJoinLocalMapThreshold": "64MB",
        # Stages read whole tables or partitions, so consulting file statistics only slows planning.
        "spark.databricks.delta.stats.skipping": "false",
    }


@contextmanager
def for_stage(spark: SparkSession, name: str, searches: int) -> Iterator[None]:
    spark.sparkContext.setJobDescription(f"cachecast {name}")
    with using_properties(
        spark, _scaled_to_log(spark, searches) | (_BATCHES_BY_ROWS if name == "ingest" else {})
    ):
        yield


def _scaled_to_log(spark: SparkSession, searches: int) -> Properties:
    """Enough shuffle partitions that none spills, unless the user has set their number."""
    key, context = "spark.sql.shuffle.partitions", spark.sparkContext
    needed = searches // _PARTITION_SEARCHES
    is_short = not context.getConf().contains(key) and int(spark.conf.get(key) or 1) < needed
    return {key: str(needed)} if is_short else {}


def _launch(settings: Spark) -> SparkSession:
    properties = launch.launch_properties(settings)
    master = properties["spark.master"]
    if not re.fullmatch(r"local(\[(\*|[1-9]\d*)(,\s*\d+)?\])?|local-cluster\[.+\]|yarn|\w+://.+", master):
        raise InputError(
            f"spark.master cannot be {master}. Give local[*], spark://HOST:PORT, yarn or k8s://URL."
        )
    if master.startswith("local"):
        os.environ.setdefault("SPARK_LOCAL_IP", "127.0.0.1")
    os.environ.setdefault("PYSPARK_PYTHON", sys.executable)
    try:
        return _connect(launch.with_unix_sockets(properties))
    except PySparkException as error:
        if error.getCondition() != "JAVA_GATEWAY_EXITED":
            raise
        if "delta-spark" in properties.get("spark.jars.packages", ""):
            raise InputError(
                f"Spark did not start, most likely because it could not download the Delta jars. {_OWN_JARS}"
            ) from None
        raise InputError("Spark did not start. Check spark.driver_memory and spark.conf.") from None


def _connect(properties: Properties) -> SparkSession:
    return SparkSession.builder.appName("cachecast").config(map=dict(properties)).getOrCreate()


def _check_delta(spark: SparkSession) -> None:
    if not hadoop.has_class("io.delta.sql.DeltaSparkSessionExtension", "io.delta.storage.LogStore"):
        problem = "Spark cannot find the Delta jars."
    elif "delta" not in (spark.conf.get("spark.sql.extensions") or "").lower():
        problem = "Delta is not among this session's spark.sql.extensions."
    else:
        return
    spark.stop()
    fix = "Pass --properties-file conf/spark.conf to spark-submit." if is_submitted() else _OWN_JARS
    raise InputError(f"{problem} {fix}")
