"""Read `topics.table`: the user's own topic for each query."""

from collections.abc import Iterator, Sequence

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.types import AtomicType

from cachecast.errors import InputError
from cachecast.index import sources
from cachecast.ingest.readers.sniffing import Head, find_header, split_quoted
from cachecast.ingest.readers.streams import Lines
from cachecast.storage.frames import column
from cachecast.storage.spark_versions import from_arrow, valid_text

SETTING = "topics.table"
_LAYOUT = "Give a query and its topic on each row, under the header query, topic."
_QUERY_NAMES = ("query", "q", "querytext", "searchquery", "searchterm", "keyword")
_TOPIC_NAMES = ("topic", "category", "label", "class", "topicid")


def read_labels(spark: SparkSession, location: str) -> DataFrame:
    """Return rows of `query`, as it was given, and `label`. Rows that lack either are left out."""
    paths = sources.find_paths(location, SETTING)
    if sources.is_table(paths):
        table = sources.read_table(spark, paths, SETTING)
    else:
        table = from_arrow(spark, pa.concat_tables(map(read_text, paths)))
    fields = [table.schema[place] for place in _column_places(table.columns) or ()]
    if not fields or not all(isinstance(field.dataType, AtomicType) for field in fields):
        raise InputError(f"{location} ({SETTING}) has the columns {table.schema.simpleString()}. {_LAYOUT}")
    query, label = (valid_text(column(field.name).cast("string")) for field in fields)
    labels = table.select(query.alias("query"), F.trim(label).alias("label"))
    return labels.where((F.col("query") != "") & (F.col("label") != ""))


def read_text(path: str) -> pa.Table:
    return sources.read_text(path, SETTING, _parse, "query string, topic string")


def _parse(head: Head, lines: Lines, path: str) -> Iterator[tuple[str, str]]:
    """Parse line by line, so that a query's stray quote cannot swallow the rows after it."""
    if (found := find_header(head, _column_places)) is None:
        raise InputError(f"{path} ({SETTING}) has no header that names a query and a topic. {_LAYOUT}")
    header_line, delimiter, header = found
    places = _column_places(header) or []
    for number, line in lines:
        cells = split_quoted(line, delimiter) if '"' in line else line.split(delimiter)
        if cells is None and delimiter == "\t":  # Such files are seldom quoted, so the quote is the query's.
            cells = line.split(delimiter)
        if number <= header_line or cells == header:
            continue
        if cells is None or len(cells) <= max(places) or any(cell.strip() for cell in cells[len(header) :]):
            raise InputError(
                f"Line {number} of {path} ({SETTING}) does not have the header's {len(header)} columns: "
                f"{line.strip()[:60]!r}. Keep each row on one line, and put a query that holds "
                f"{delimiter!r} in double quotes."
            )
        yield cells[places[0]], cells[places[1]].strip()


def _column_places(names: Sequence[str]) -> list[int] | None:
    return sources.find_columns(names, _QUERY_NAMES, _TOPIC_NAMES)
