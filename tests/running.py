"""Run stages in the tests' own Spark session or in this process, and read tables as a user would."""

import pyarrow as pa
from deltalake import DeltaTable

from cachecast.execution.spark import SparkRuntime
from cachecast.pipeline.graph import with_needs
from cachecast.pipeline.inputs import Inputs
from cachecast.pipeline.load_settings import load_settings
from cachecast.pipeline.plan import plan
from cachecast.pipeline.runner import Runner
from cachecast.pipeline.runtimes import Runtimes
from cachecast.storage.folder import Folder
from cachecast.storage.schema import arrow_schema
from cachecast.storage.spark_versions import from_arrow


def runtimes_of(spark):
    """Every stage on this session, or with None in this process."""
    return Runtimes(lambda: SparkRuntime(spark), "the test asks" if spark else None, is_forbidden=not spark)


def run_stages(spark, logs, out, *overrides, only=()):
    """Run the whole plan, or `only` these stages and what they need. Returns the stages' records."""
    return _run(runtimes_of(spark), logs, out, overrides, only)


def run_study(spark, logs, out, *overrides, only=()):
    """Like `run_stages`, but as in `cachecast run` only the stages that need Spark run on it."""
    return _run(Runtimes(lambda: SparkRuntime(spark)), logs, out, overrides, only)


def _run(runtimes, logs, out, overrides, only):
    settings = load_settings(None, overrides)
    paths = [str(log) for log in (logs if isinstance(logs, list) else [logs])]
    runner = Runner(runtimes, Folder.create(str(out)), Inputs.find(settings, paths))
    for stage in with_needs(*only) if only else plan(settings):
        runner.run(stage)
    return runner.records


def read_table(out, name, *order):
    table = DeltaTable(f"{out}/tables/{name}").to_pyarrow_dataset().to_table()
    return (table.sort_by([(column, "ascending") for column in order]) if order else table).to_pylist()


def frame_of(spark, rows, columns):
    """Make a DataFrame of dictionaries. It has one partition."""
    return from_arrow(spark, pa.Table.from_pylist(list(rows), arrow_schema(columns))).coalesce(1)
