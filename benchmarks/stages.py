"""Run a log through the real stages, for the benchmarks that compare policies on several logs."""

from collections.abc import Sequence
from pathlib import Path

from cachecast.execution.local import LocalRuntime
from cachecast.execution.spark import SparkRuntime
from cachecast.execution.tables import Tables
from cachecast.pipeline.graph import with_needs
from cachecast.pipeline.inputs import Inputs
from cachecast.pipeline.load_settings import load_settings
from cachecast.pipeline.runner import Runner
from cachecast.pipeline.runtimes import Runtimes
from cachecast.storage.folder import Folder
from cachecast.storage.schema import Row, TableSpec
from cachecast.storage.session import start_spark


def rows_after(stage: str, table: TableSpec, log: Path, overrides: Sequence[str]) -> list[Row]:
    """The output folder is the log's path without its ending."""
    settings = load_settings(None, overrides)
    inputs, folder = Inputs.find(settings, [str(log)]), Folder.create(str(log.with_suffix("")))
    runner = Runner(Runtimes(lambda: SparkRuntime(start_spark(settings.spark))), folder, inputs)
    for each in with_needs(stage):
        runner.run(each)
    return Tables(LocalRuntime(), folder).rows(table, run_id=inputs.run_id(runner.records))
