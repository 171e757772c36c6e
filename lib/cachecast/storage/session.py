"""Start Spark with Delta, join the JVM that spark-submit started, or borrow a notebook's session."""

import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from pyspark.errors import PySparkException
from pyspark.sql import SparkSession

from cachecast.errors import InputError
from cachecast.storage import hadoop, launch
from cachecast.storage.delta import TABLE_PROPERTIES
from cachecast.storage.frames import using_properties
from cachecast.storage.installation import SparkBuild
from cachecast.storage.launch import Properties, is_submitted
from cachecast.storage.settings import Spark
from cachecast.storage.spark_versions import BATCHES_BY_ROWS, submitted_properties

_REQUIRED = {
    "spark.sql.session.timeZone": "UTC",
    "spark.sql.ansi.enabled": "true",
    "spark.sql.caseSensitive": "false",
    "spark.sql.sources.partitionOverwriteMode": "static",
    "spark.sql.execution.arrow.useLargeVarTypes": "false",
    "spark.sql.files.ignoreCorruptFiles": "false",
    "spark.sql.files.ignoreMissingFiles": "false",
    "spark.sql.parquet.outputTimestampType": "TIMESTAMP_MICROS",
    # Keep the tables readable by every Delta client, whatever the cluster's defaults.
    **{
        name.replace("delta.", "spark.databricks.delta.properties.defaults."): value
        for name, value in TABLE_PROPERTIES.items()
    },
}
_DISTINCT_COLUMNS = ("seq", "ts", "row", "key", "query", "typed_query")
"""Parquet would build a dictionary of these for each row group, only to throw it away."""
_QUICK_WRITES = {
    "parquet.size.statistics.enabled": "false",
    **{f"parquet.enable.dictionary#{name}": "false" for name in _DISTINCT_COLUMNS},
}
_INGEST_PROPERTIES = {"spark.databricks.delta.stats.skipping": "true"}
_STAGES_WITH_DOCUMENTS = ("index", "topics", "intersections")
"""A document can be of any length, so these stages keep Spark's limit on the bytes of a batch."""
_PARTITION_SEARCHES = 750_000
_SUBMIT = (
    "Run cachecast spark-properties > spark.conf, and pass --properties-file spark.conf to spark-submit."
)
_OWN_JARS = "With no network, set spark.delta_jars to the paths of the delta-spark and delta-storage jars."


def start_spark(settings: Spark) -> SparkSession:
    """Start or join a session, and leave our properties set on it."""
    spark = _session(settings)
    _close_scratch_folders(spark)
    for key, value in _properties(spark, settings).items():
        spark.conf.set(key, value)
    return spark


@contextmanager
def using_spark(settings: Spark) -> Iterator[SparkSession]:
    """Yield a session. One that was there before gets its own properties back afterwards."""
    if (spark := hadoop.active_session()) is None:
        yield start_spark(settings)
        return
    with using_properties(_session(settings), _properties(spark, settings)):
        _close_scratch_folders(spark)
        yield spark


def _close_scratch_folders(spark: Any) -> None:
    """The driver's shuffle and cache files hold the whole log in local mode, and Spark leaves them open."""
    for folder in spark._jsc.sc().env().blockManager().diskBlockManager().localDirs():
        with suppress(OSError):
            Path(folder.getPath()).chmod(0o700)


def _session(settings: Spark) -> SparkSession:
    launch.refuse_connect(settings)
    if (spark := hadoop.active_session()) is not None:
        _check_delta(spark, "Start the session with the properties that cachecast spark-properties prints.")
        return spark
    spark = _join(settings) if is_submitted() else _launch(settings)
    try:
        _check_delta(spark, _SUBMIT if is_submitted() else _OWN_JARS)
    except InputError:
        spark.stop()
        raise
    return spark


def _properties(spark: SparkSession, settings: Spark) -> Properties:
    wanted = {
        key: value for key, value in launch.given_properties(settings).items() if spark.conf.isModifiable(key)
    }
    given = dict(spark.sparkContext.getConf().getAll())
    usual = _scaled_to(spark.sparkContext.defaultParallelism) | _QUICK_WRITES
    return {key: given.get(key, value) for key, value in usual.items()} | wanted | _REQUIRED


def _scaled_to(cores: int) -> Properties:
    """Spark's and Delta's defaults suit one size of cluster, and waste seconds a table on a small one."""
    return {
        "spark.sql.shuffle.partitions": str(4 * cores),
        # Several tasks for each core keep all cores busy until a stage ends.
        "spark.sql.files.minPartitionNum": str(4 * cores),
        "spark.sql.adaptive.advisoryPartitionSizeInBytes": "16MB",
        "spark.databricks.delta.snapshotPartitions": str(max(1, cores // 8)),
        "spark.sql.sources.parallelPartitionDiscovery.parallelism": str(2 * cores),
        "spark.sql.execution.arrow.maxRecordsPerBatch": "65536",
        # Cached frames are on disk and are read a few times, which does not repay encoding their columns.
        "spark.sql.inMemoryColumnarStorage.compressed": "false",
        # Joins on the text of a query are quicker by hashing than by sorting, where a partition fits.
        "spark.sql.adaptive.maxShuffledHashJoinLocalMapThreshold": "64MB",
        # Later stages read whole tables or partitions, so consulting file statistics only slows planning.
        "spark.databricks.delta.stats.skipping": "false",
    }


@contextmanager
def for_stage(spark: SparkSession, name: str, searches: int) -> Iterator[None]:
    spark.sparkContext.setJobDescription(f"cachecast {name}")
    own = _INGEST_PROPERTIES if name == "ingest" else {}
    is_given = any(map(spark.sparkContext.getConf().contains, BATCHES_BY_ROWS))
    batches = {} if is_given or name in _STAGES_WITH_DOCUMENTS else BATCHES_BY_ROWS
    with using_properties(spark, _REQUIRED | _scaled_to_log(spark, searches) | own | batches):
        yield


def _scaled_to_log(spark: SparkSession, searches: int) -> Properties:
    """Ask for enough shuffle partitions that none spills, unless the user has set their number."""
    key, context = "spark.sql.shuffle.partitions", spark.sparkContext
    needed = searches // _PARTITION_SEARCHES
    is_short = not context.getConf().contains(key) and int(spark.conf.get(key) or 1) < needed
    return {key: str(needed)} if is_short else {}


def _join(settings: Spark) -> SparkSession:
    _check_jars(submitted := submitted_properties())
    given = launch.given_properties(settings)
    known = {"spark.master": "local[*]"} | submitted | given
    return _connect(given | dict(launch.with_unix_sockets(known).items() - known.items()))


def _launch(settings: Spark) -> SparkSession:
    properties = launch.launch_properties(settings)
    _check_jars(properties)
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
        if "JAVA_GATEWAY_EXITED" not in str(error):
            raise
        if "delta-spark" in properties.get("spark.jars.packages", ""):
            raise InputError(
                f"Spark did not start, most likely because it could not download the Delta jars. {_OWN_JARS}"
            ) from None
        raise InputError("Spark did not start. Check spark.driver_memory and spark.conf.") from None


def _connect(properties: Properties) -> SparkSession:
    return SparkSession.builder.appName("cachecast").config(map=dict(properties)).getOrCreate()


def _check_jars(properties: Properties) -> None:
    """The wrong Delta fails only at the first write, for want of a class or a method."""
    jars = " ".join(properties.get(key, "") for key in ("spark.jars", "spark.jars.packages"))
    if (installed := SparkBuild.found()) and (wrong := installed.incompatible_delta(jars)):
        fault = f"{wrong} was not built for this Spark, {installed.release}, which needs {installed.delta}."
        raise InputError(f"{fault} {_SUBMIT}" if is_submitted() else fault)


def _check_delta(spark: SparkSession, fix: str) -> None:
    if not hadoop.has_class("io.delta.sql.DeltaSparkSessionExtension", "io.delta.storage.LogStore"):
        raise InputError(f"Spark cannot find the Delta jars. {fix}")
    if "delta" not in (spark.conf.get("spark.sql.extensions", None) or "").lower():
        raise InputError(f"Delta is not among this session's spark.sql.extensions. {fix}")
