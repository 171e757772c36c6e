"""Time the features stage on a synthetic log: against a skewed copy, and against plain SQL.

    python benchmarks/features.py [--searches N] [--only even|skew|sql] [--work DIR]

The SQL is quadratic in a popular term, so it gets only the log without the skew. It computes only the
counts and labels, and must agree with the stage on them. Exits with 1 if it does not, or if a target
is missed.
"""

import argparse
import sys
import tempfile
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from cachecast.execution.spark import SparkRuntime
from cachecast.execution.tables import Tables
from cachecast.features.build import FeatureConfig, build_features
from cachecast.features.tables import WINDOW_SECONDS
from cachecast.index.queries import distinct_terms
from cachecast.index.tables import LIST_LENGTHS
from cachecast.ingest.settings import Spelling
from cachecast.ingest.spelling import load_speller
from cachecast.ingest.tables import EVENTS
from cachecast.storage.folder import Folder
from cachecast.storage.schema import TableSpec
from cachecast.storage.session import start_spark
from cachecast.storage.settings import Spark
from cachecast.storage.spark_delta import load
from cachecast.synthetic.log import write_log

MOST_SKEW_COST = 1.5
LEAST_SPEEDUP = 3.0
HOT_QUERY = "election results"
WARM_UP_SEARCHES = 200_000


@dataclass(frozen=True)
class Bench:
    tables: Tables

    def write(self, name: str, frame: DataFrame) -> None:
        """Only the columns that the comparison needs, so not as the table is declared."""
        columns = ", ".join(map(" ".join, frame.dtypes))
        self.tables.replace(TableSpec(name, "Search", columns, partitions=()), frame)

    def read(self, name: str) -> DataFrame:
        return load(self.tables.runtime.spark, self.tables.folder.table_path(name))

    def prepare(self, searches: int) -> None:
        """Write the inputs of the stage, unless an earlier run left them."""
        if self.tables.exists(LIST_LENGTHS):
            return
        path = Path(self.tables.folder.path("log.parquet"))
        write_log(path, searches)
        events = self.tables.runtime.spark.read.parquet(str(path)).select(
            F.col("_metadata.row_index").alias("seq"),
            F.col("timestamp").alias("ts"),
            F.xxhash64("query", "page").alias("key"),
            F.col("query").alias("typed_query"),
            F.size("clicked_ranks").alias("clicks"),
            *("query", "page", "clicked_ranks", "result_count", "logged_in"),
        )
        self.write(EVENTS.name, events)
        words = self.tables.read(EVENTS).select(F.explode(F.split("query", " ")).alias("word")).distinct()
        words = words.union(self.tables.runtime.spark.range(1).select(F.lit(HOT_QUERY)))
        terms = words.mapInArrow(terms_of, "term string").distinct()
        self.write(LIST_LENGTHS.name, terms.withColumn("length", F.length("term").cast("bigint")))

    def events(self, searches: int) -> DataFrame:
        return self.tables.read(EVENTS).where(F.col("seq") < searches)

    def stage(self, name: str, events: DataFrame, searches: int) -> float:
        config = FeatureConfig("UTC", None, load_speller(Spelling()), test_start=searches)
        features = build_features(events, self.tables.read(LIST_LENGTHS), config)
        return self.timed(name, features, searches)

    def timed(self, name: str, frame: DataFrame, searches: int) -> float:
        start = time.perf_counter()
        self.write(name, frame)
        seconds = time.perf_counter() - start
        print(f"{name:<12}{searches:>12,} searches {seconds:8.1f} s", flush=True)
        return seconds


def terms_of(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    return (pa.record_batch([distinct_terms(batch["word"], None)[0]], ["term"]) for batch in batches)


def skewed(events: DataFrame) -> DataFrame:
    """Make every fifth search the same query."""
    hot = {"query": HOT_QUERY, "typed_query": HOT_QUERY, "key": 1, "page": 1}
    is_hot = F.col("seq") % 5 == 0
    return events.withColumns({name: F.when(is_hot, hot[name]).otherwise(F.col(name)) for name in hot})


def earlier_in_window(group: str, seconds: int) -> str:
    """SQL for the earlier rows in a window. A range cannot order ties, so those are counted apart."""
    by_time = f"PARTITION BY {group} ORDER BY micros"
    before = f"count(*) OVER ({by_time} RANGE BETWEEN {seconds * 10**6} PRECEDING AND 1 PRECEDING)"
    return f"{before} + row_number() OVER ({by_time}, seq) - rank() OVER ({by_time})"


def plain_sql(events: DataFrame) -> DataFrame:
    windows = WINDOW_SECONDS.items()
    of_term = ", ".join(f"{earlier_in_window('term', seconds)} AS {name}_count" for name, seconds in windows)
    of_key = ", ".join(
        f"{earlier_in_window('key', seconds)} AS query_freq_{name}" for name, seconds in windows
    )
    statistics = ", ".join(
        f"{statistic}({name}_count) AS {statistic}_term_freq_{name}"
        for name in WINDOW_SECONDS
        for statistic in ("min", "max", "avg")
    )
    query = f"""
        WITH searches AS (SELECT seq, key, query, unix_micros(ts) AS micros FROM {{events}}),
        uses AS (
            SELECT seq, micros, explode(array_distinct(regexp_extract_all(query, '[a-z0-9]+', 0))) AS term
            FROM searches),
        counted AS (SELECT seq, {of_term} FROM uses),
        terms AS (SELECT seq, {statistics} FROM counted GROUP BY seq),
        keys AS (
            SELECT seq, {of_key},
                row_number() OVER (PARTITION BY key ORDER BY micros, seq) - 1 AS query_freq,
                lead(seq) OVER (PARTITION BY key ORDER BY micros, seq) - seq AS iat_next
            FROM searches)
        SELECT * FROM keys LEFT JOIN terms USING (seq)
    """
    return events.sparkSession.sql(query, events=events)


def agree(ours: DataFrame, theirs: DataFrame) -> bool:
    """Compare every whole-number column, by a sum of row hashes."""
    columns = [
        F.coalesce(F.col(name).cast("bigint"), F.lit(-1)) for name in theirs.columns if "avg" not in name
    ]
    checksum = F.sum(F.hash(*columns))
    return ours.agg(checksum).collect() == theirs.agg(checksum).collect()


def compare_with_sql(bench: Bench, searches: int) -> bool:
    ours = bench.stage("stage", bench.events(searches), searches)
    speedup = bench.timed("plain_sql", plain_sql(bench.events(searches)), searches) / ours
    is_equal = agree(bench.read("stage"), bench.read("plain_sql"))
    print(f"{speedup:.1f} times as fast as plain SQL (target {LEAST_SPEEDUP}); equal results: {is_equal}")
    return is_equal and speedup >= LEAST_SPEEDUP


def compare_with_skew(bench: Bench, searches: int) -> bool:
    # The skewed log goes first, so that a JVM that is still warming up counts against it.
    with_skew = bench.stage("skewed", skewed(bench.events(searches)), searches)
    cost = with_skew / bench.stage("even", bench.events(searches), searches)
    print(f"Skew costs {cost:.2f} times the time (target under {MOST_SKEW_COST})")
    return cost < MOST_SKEW_COST


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--searches", type=int, default=5_000_000)
    parser.add_argument("--only", choices=("even", "skew", "sql"))
    parser.add_argument("--work", help="keep the log in this folder for the next run")
    options = parser.parse_args()

    with tempfile.TemporaryDirectory() as scratch:
        folder = Folder.create(f"{options.work or scratch}/{options.searches}")
        bench = Bench(Tables(SparkRuntime(start_spark(Spark())), folder))
        bench.prepare(options.searches)
        warm_up = min(WARM_UP_SEARCHES, options.searches)
        bench.stage("warm_up", bench.events(warm_up), warm_up)
        passed = True
        if options.only == "even":
            bench.stage("even", bench.events(options.searches), options.searches)
        if options.only in (None, "skew"):
            passed &= compare_with_skew(bench, options.searches)
        if options.only in (None, "sql"):
            passed &= compare_with_sql(bench, options.searches)
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
