"""The requests that reached an engine's caches, from its own log or else from the searches."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import astuple, dataclass
from difflib import SequenceMatcher

import pyarrow as pa
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from cachecast.context import Context
from cachecast.ingest.log_file import FileCount
from cachecast.ingest.rules.rule import ORDER
from cachecast.ingest.searches import in_window
from cachecast.ingest.tables import EVENTS, LOG_FILES, LOG_ROWS, REJECTED_ROWS
from cachecast.storage.frames import frame_of, rows_of
from cachecast.storage.records import from_stored
from cachecast.storage.schema import Row, arrow_schema
from cachecast.studies.engines.model import Installation
from cachecast.studies.engines.tally import HISTORY, TEST, VALIDATION

Counted = dict[str, tuple[str, int]]

_NEARLY_ALL = 0.9
COMMON = "seq bigint, seconds double, order bigint, span tinyint, place string"
GIVEN = ("received", "private", "user", "typed_query", "page", "key_fields", "result_count")
"""What `Installation.row` is given, with `seconds`. `received` is null unless the engine wrote the log."""


@dataclass(frozen=True)
class Stretch:
    """The searches that are replayed, by `seq`."""

    first: int
    validation: int
    test: int
    end: int


def frame(context: Context, installation: Installation) -> tuple[DataFrame, Stretch]:
    """With the `COMMON` columns, and the installation's own."""
    counted = counted_files(context)
    files, by_format = _received_by_file(context, counted, installation.formats), rows_by_format(counted)
    lines = sum(file["count"] for file in files)
    # The engine's log may cover only some of the days, or be Solr's slow log, which says nothing of caches.
    is_whole = sum(by_format[name] for name in installation.formats) >= _NEARLY_ALL * by_format.total()
    is_own = is_whole and 3 * lines >= context.phases.end
    stretch = _stretch(context, max(1, lines / context.phases.end))
    requests = (
        _own_log(context, files, stretch, installation.logs_search_last)
        if is_own
        else _searches(context, stretch)
    )
    requests = requests.withColumns({"seq": F.unix_micros("ts"), "seconds": F.unix_micros("ts") / 1e6})
    common = arrow_schema(COMMON).names
    if not installation.columns:
        return requests.select(*common, "key"), stretch
    if not is_own:
        context.notes.append(
            f"The log is not {installation.name}'s own, so each search is taken as one plain request to one "
            "cache."
        )
    schema = arrow_schema(f"{COMMON}, {installation.columns}")

    def convert(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for batch in batches:
            rows = ((request, installation.row(request)) for request in batch.to_pylist())
            yield pa.RecordBatch.from_pylist([request | row for request, row in rows if row], schema)

    # A log of one file would be converted on one core.
    spread = requests.select(*common, *GIVEN).repartition(context.spark.sparkContext.defaultParallelism)
    return spread.mapInArrow(convert, f"{COMMON}, {installation.columns}"), stretch


def _stretch(context: Context, requests_per_search: float) -> Stretch:
    """One task replays them all, so a longer log is cut to a stretch around the start of the test phase."""
    phases = context.phases
    share = min(1, context.settings.replay.max_task_searches / requests_per_search / phases.end)
    edges = (0, phases.validation, phases.test, phases.end)
    first, validation, test, end = (phases.test + round(share * (edge - phases.test)) for edge in edges)
    if share < 1:
        context.notes.append(
            f"The engine's caches were replayed on the {test - first:,} searches before the test phase and "
            f"its first {end - test:,}. Raise replay.max_task_searches to replay all."
        )
    return Stretch(first, validation, test, max(end, test + 1))


def _searches(context: Context, stretch: Stretch) -> DataFrame:
    seq, nothing = F.col("seq"), F.lit(None).cast("string")
    events = context.tables.read(EVENTS).where(seq.between(stretch.first, stretch.end - 1))
    span = _span(seq >= stretch.validation, seq >= stretch.test)
    return events.withColumns(
        {"order": seq, "span": span, "place": F.lit(""), "received": nothing, "private": nothing}
    )


def _span(is_validation: Column, is_test: Column) -> Column:
    return F.when(is_test, TEST).when(is_validation, VALIDATION).otherwise(HISTORY).cast("tinyint")


def _received(context: Context) -> DataFrame:
    return context.tables.read(LOG_ROWS).where(
        F.col("received").isNotNull() & in_window(context.settings.logs)
    )


def counted_files(context: Context) -> Counted:
    """Each file's format and usable rows, less those that another has too. Mere copies are left out."""
    copies, found = context.summary("ingest").get("copies", {}), {}
    for row in context.tables.rows(LOG_FILES):
        usable, copied = from_stored(FileCount, row).usable, copies.get(row["file"], 0)
        if not copied or copied < usable:
            found[row["file"]] = row["format"], usable - copied
    return found


def rows_by_format(counted: Counted) -> Counter[str]:
    counts = Counter[str]()
    for format, rows in counted.values():
        counts[format] += rows
    return counts


def _received_by_file(context: Context, counted: Counted, formats: Sequence[str]) -> list[Row]:
    """Rows that the first release stored, from files that are gone, have no such column."""
    paths = [path for path, (format, _) in counted.items() if format in formats]
    if not paths or "received" not in context.tables.read(LOG_ROWS).columns:
        return []
    by_file = _received(context).where(F.col("file").isin(paths)).groupBy("file")
    counts = by_file.agg(F.count("*").alias("count"), F.min("ts").alias("first"), F.max("ts").alias("last"))
    return sorted(rows_of(counts), key=lambda file: (file["first"], file["file"]))


def nodes_of(files: Sequence[Row]) -> dict[str, int]:
    """Files that overlap in time come from different nodes. A file that follows several belongs to the node
    of the one with the most similar path. `files` are in order of their first times."""
    latest: list[Row] = []
    nodes = {}
    for file in files:
        free = [node for node, last in enumerate(latest) if last["last"] <= file["first"]]
        likeness = {node: SequenceMatcher(None, latest[node]["file"], file["file"]).ratio() for node in free}
        nodes[file["file"]] = node = max(free, key=likeness.__getitem__, default=len(latest))
        latest[node : node + 1] = [file]
    return nodes


def _own_log(context: Context, files: Sequence[Row], stretch: Stretch, logs_search_last: bool) -> DataFrame:
    edges = [seq - logs_search_last for seq in astuple(stretch)]
    found = rows_of(context.tables.read(EVENTS).where(F.col("seq").isin(*edges)).select("seq", *ORDER))
    starts = {row["seq"]: F.struct(*(F.lit(row[name]).alias(name) for name in ORDER)) for row in found}

    def is_from(seq: int) -> Column:
        if seq in (0, context.phases.end):
            return F.lit(seq == 0)
        return F.struct(*ORDER) > starts[seq - 1] if logs_search_last else F.struct(*ORDER) >= starts[seq]

    rows = _received(context).where(is_from(stretch.first) & ~is_from(stretch.end))
    if any(reason.startswith("dropped") for reason in context.summary("ingest")["rejected_by_reason"]):
        dropped = context.tables.read(REJECTED_ROWS).where(F.col("reason").startswith("dropped"))
        rows = rows.join(dropped, ["file", "row"], "left_anti")
    nodes = nodes_of(files)
    numbered = [{"file": path, "node": nodes[path], "rank": rank} for rank, path in enumerate(sorted(nodes))]
    rows = rows.join(
        F.broadcast(frame_of(context.spark, numbered, "file string, node int, rank bigint")), "file"
    )
    # A replica of SolrCloud, and a node of OpenSearch, has a name of its own.
    is_unique = F.col("place").rlike(r"_replica_?[ntp]?\d+$") | (
        F.col("received").startswith('{"shard"') & (F.col("place") != "")
    )
    return rows.withColumns(
        {
            "order": F.shiftleft("rank", 40) + F.col("row"),
            "span": _span(is_from(stretch.validation), is_from(stretch.test)),
            "place": F.when(is_unique, F.col("place")).otherwise(F.concat_ws(" ", "place", "node")),
        }
    )
