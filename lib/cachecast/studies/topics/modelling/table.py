"""Read `topics.table`: the user's own topic for each query."""

import csv
import gzip
import re
import zlib
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

import pyarrow as pa
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.types import AtomicType

from cachecast.errors import InputError
from cachecast.index import sources
from cachecast.ingest.normalize import Form, normalizer
from cachecast.storage import files
from cachecast.storage.arrow import by_batch

SETTING = "topics.table"
_LAYOUT = "Give a query and its topic on each row, under the header query, topic."
_QUERY_NAMES = ("query", "q", "querytext", "searchquery", "searchterm", "keyword")
_TOPIC_NAMES = ("topic", "category", "label", "class", "topicid")
_DELIMITERS = ("\t", ",", ";", "|")
_HEAD_LINES = 20


def read_labels(spark: SparkSession, location: str, form: Form) -> DataFrame:
    """Rows of `query`, in the log's normal form, and `label`. Rows that lack either are left out."""
    paths = sources.find_paths(location, SETTING)
    table = sources.read_table(spark, paths, SETTING)
    if table is None:
        table = spark.createDataFrame(pa.concat_tables(map(read_text, paths)))
    fields = [table.schema[place] for place in _places(table.columns) or ()]
    if not fields or not all(isinstance(field.dataType, AtomicType) for field in fields):
        raise InputError(f"{location} ({SETTING}) has the columns {table.schema.simpleString()}. {_LAYOUT}")
    query, label = (F.make_valid_utf8(sources.column(field.name).cast("string")) for field in fields)
    labels = table.select(query.alias("query"), F.trim(label).alias("label"))
    filled = labels.where((F.col("query") != "") & (F.col("label") != ""))

    def normalize(queries: pa.Array) -> pa.Array:
        return pa.array([normalizer(form)(query or "") for query in queries.to_pylist()], pa.string())

    return filled.withColumn("query", by_batch(normalize, "string", "query"))


def read_text(path: str) -> pa.Table:
    """Parse one delimited file, on the driver."""
    queries, topics = [], []
    try:
        with files.open_binary(path) as stream:
            for query, topic in _parse(sources.decode(stream), path):
                queries.append(query)
                topics.append(topic)
    except UnicodeError:
        raise InputError(f"{path} ({SETTING}) is not UTF-8 or UTF-16 text. Save it as UTF-8.") from None
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(f"{path} ({SETTING}) is damaged: {error}. Export it again.") from None
    return pa.table({"query": pa.array(queries, pa.string()), "topic": pa.array(topics, pa.string())})


def _parse(lines: Iterator[str], path: str) -> Iterator[tuple[str, str]]:
    header_line, delimiter, header = _find_header(lines, path)
    places = _places(header)
    assert places is not None
    for number, line in enumerate(lines, header_line + 1):
        cells = _cells(line.rstrip("\n\x1a"), delimiter)
        if cells is not None and (cells == header or not any(cell.strip() for cell in cells)):
            continue
        if cells is None or len(cells) <= max(places) or any(cell.strip() for cell in cells[len(header) :]):
            raise InputError(
                f"Line {number} of {path} ({SETTING}) does not have the header's {len(header)} columns: "
                f"{line.strip()[:60]!r}. Keep each row on one line, and put a query that holds "
                f"{delimiter!r} in double quotes."
            )
        yield cells[places[0]], cells[places[1]].strip()


def _find_header(lines: Iterable[str], path: str) -> tuple[int, str, list[str]]:
    for number, line in enumerate(islice(lines, _HEAD_LINES), 1):
        for delimiter in _DELIMITERS:
            cells = _cells(line.rstrip("\n"), delimiter)
            if cells and _places(cells):
                return number, delimiter, cells
    raise InputError(f"{path} ({SETTING}) has no header that names a query and a topic. {_LAYOUT}")


def _cells(line: str, delimiter: str) -> list[str] | None:
    """Split one line, so that a query's stray quote cannot swallow the rows after it."""
    if '"' not in line:
        return line.split(delimiter)
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True, strict=True))
    except csv.Error:
        # Tab-separated files are seldom quoted, so there a quote is the query's own.
        return line.split(delimiter) if delimiter == "\t" else None


def _places(names: Sequence[str]) -> tuple[int, int] | None:
    """Where the query and the topic stand, if the names include both."""
    folded = [re.sub(r"[\W_]", "", name.lower()) for name in names]
    queries = [folded.index(name) for name in _QUERY_NAMES if name in folded]
    topics = [folded.index(name) for name in _TOPIC_NAMES if name in folded]
    return (queries[0], topics[0]) if queries and topics else None
