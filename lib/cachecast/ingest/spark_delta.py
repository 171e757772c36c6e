"""Read a log that is a Delta table at a URI, or one with features that only Spark reads.

Spark cannot be asked for some of a table's files, but it skips those that a condition on time rules out.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import UTC
from functools import cached_property, partial
from operator import ge, le
from urllib.parse import unquote

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession, Window
from pyspark.sql import functions as F

from cachecast.digest import digest
from cachecast.execution.runtime import Kernel, Runtime
from cachecast.ingest.delta_input import is_outside, slack_of, time_field
from cachecast.ingest.detect import complete_layout
from cachecast.ingest.formats.columnar import columnar_layout, numbered_batches
from cachecast.ingest.formats.parquet import DELTA
from cachecast.ingest.layout import Layout
from cachecast.ingest.settings import Logs
from cachecast.ingest.spark_paths import identity
from cachecast.ingest.spark_reading import columns_of, converted
from cachecast.ingest.tabular.contents import FIRST_ROWS
from cachecast.storage import files
from cachecast.storage.frames import column, rows_of
from cachecast.storage.schema import Row
from cachecast.storage.spark_versions import arrow_fields, to_arrow

_FILE = "_metadata.file_path"


@dataclass
class SparkDeltaLog:
    spark: SparkSession
    path: str
    surveys: dict[str, Row] = field(default_factory=dict)
    """It holds the counts that `versions` found in each data file."""

    @cached_property
    def table(self) -> DataFrame:
        """Pin one version, so that a commit cannot come between counting the rows and reading them."""
        version = files.latest_version(self.path)
        return (
            self.spark.read.format("delta").option("versionAsOf", version).load(files.spark_path(self.path))
        )

    def layout(self, settings: Logs) -> Layout:
        first = next(iter(to_arrow(self.table.limit(FIRST_ROWS)).combine_chunks().to_batches()), None)
        layout = columnar_layout(DELTA.name, arrow_fields(self.table.schema), first, self.path, settings)
        sample = to_arrow(self.table.select(*columns_of(layout)).limit(100_000)).to_batches()
        return complete_layout(layout, lambda each: numbered_batches(each, sample), self.path, settings)

    def versions(self, layout: Layout, settings: Logs) -> dict[str, str | None]:
        """A file keeps its name when a deletion vector hides rows of it, so its rows are counted."""
        time = column(found.name) if (found := time_field(layout)) else F.lit(None).cast("int")
        ends = {"least": F.min(time), "most": F.max(time)}
        survey = (
            self._in_window(layout, settings)
            .groupBy(F.col(_FILE).alias("uri"))
            .agg(
                F.count("*").alias("rows"),
                *(end.alias(name) for name, end in ends.items()),
                *(end.cast("string").alias(f"{name}_text") for name, end in ends.items()),
            )
        )
        self.surveys = {_name(self.path, row["uri"]): row for row in rows_of(survey)}
        versions: dict[str, str | None] = {_name(self.path, uri): None for uri in self.table.inputFiles()}
        for name, row in self.surveys.items():
            versions[name] = None if is_outside(row["least"], row["most"], layout, settings) else digest(row)
        return versions

    def rows(
        self, runtime: Runtime, layout: Layout, settings: Logs, names: Sequence[str], finish: Kernel
    ) -> DataFrame:
        surveys = [self.surveys[name] for name in names]
        frame = self._in_window(layout, settings).where(F.col(_FILE).isin([row["uri"] for row in surveys]))
        if (found := time_field(layout)) and (timed := [row for row in surveys if row["least"] is not None]):
            least, most = min(timed, key=lambda row: row["least"]), max(timed, key=lambda row: row["most"])
            frame = self._between(frame, found.name, least["least_text"], most["most_text"])
        # Delta does not tell a row's place in its file, so the rows that are read are counted.
        places = {
            "_file": F.col(_FILE),
            "_block": F.col("_metadata.file_block_start"),
            "_place": F.monotonically_increasing_id(),
        }
        row = F.row_number().over(Window.partitionBy("_file").orderBy("_block", "_place")).cast("bigint")
        return converted(
            frame.withColumns(places), layout, F.col("_file"), row, partial(_name, self.path), finish
        )

    def _in_window(self, layout: Layout, settings: Logs) -> DataFrame:
        found = time_field(layout)
        if found is None or not (pa.types.is_timestamp(found.type) or pa.types.is_date(found.type)):
            return self.table
        ends = (
            f"{(settings.instant(moment) + side * slack_of(found.type)).astimezone(UTC):%Y-%m-%d %H:%M:%S.%f}"
            if moment
            else None
            for side, moment in ((-1, settings.since), (1, settings.until))
        )
        return self._between(self.table, found.name, *ends)

    def _between(self, frame: DataFrame, name: str, *ends: str | None) -> DataFrame:
        """Rows with no time stay, to be counted as rejected."""
        time, kind = column(name), self.table.schema[name].dataType
        for holds, end in zip((ge, le), ends, strict=True):
            frame = frame if end is None else frame.where(holds(time, F.lit(end).cast(kind)) | time.isNull())
        return frame


def _name(table: str, uri: str) -> str:
    return f"{table}/{unquote(identity(uri)).removeprefix(f'{identity(table)}/')}"
