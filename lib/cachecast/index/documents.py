"""Read `index.documents`."""

import json
from collections.abc import Sequence

from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.types import ArrayType, StringType

from cachecast.errors import InputError
from cachecast.index import sources
from cachecast.index.settings import Index
from cachecast.storage import files
from cachecast.storage.frames import column
from cachecast.storage.spark_versions import is_valid_text, valid_text

_SETTING = "index.documents"
_TEXT_NAMES = ("text", "body", "content", "contents")
_URL_NAMES = ("url", "uri", "id")
_SAMPLED_LINES = 1000
_FORMATS = "Give Parquet, Delta, or JSON Lines with one whole document on each line."


def read_documents(spark: SparkSession, index: Index) -> DataFrame:
    """Return a row for each document, with its `text` and its `url` or null."""
    assert index.documents is not None
    paths = sources.find_paths(index.documents, _SETTING)
    if sources.is_table(paths):
        table = sources.read_table(spark, paths, _SETTING)
    else:
        table = _read_json_lines(spark, paths, index)
    text = _find_column(table.columns, index.text_column, _TEXT_NAMES, "index.text_column")
    url = _find_column(table.columns, index.url_column, _URL_NAMES, "index.url_column")
    if text is None:
        raise InputError(
            f"{index.documents} ({_SETTING}) has no column of text. "
            f"Set index.text_column to one of {', '.join(table.columns)}."
        )
    urls = F.lit(None) if url is None else column(url)
    return table.select(urls.cast("string").alias("url"), _as_text(table, text).alias("text"))


def _find_column(columns: Sequence[str], given: str | None, usual: Sequence[str], setting: str) -> str | None:
    by_folded_name = {name.strip().lower(): name for name in columns}
    if given is None:
        return next((by_folded_name[name] for name in usual if name in by_folded_name), None)
    if given.lower() not in by_folded_name:
        raise InputError(f"The documents have no column {given} ({setting}). They have {', '.join(columns)}.")
    return by_folded_name[given.lower()]


def _as_text(table: DataFrame, name: str) -> Column:
    kind = table.schema[name].dataType
    if isinstance(kind, ArrayType) and isinstance(kind.elementType, StringType):
        return F.array_join(column(name), " ")
    if kind.typeName() in ("string", "binary"):
        return valid_text(column(name).cast("string"))
    raise InputError(
        f"Column {name} of {_SETTING} holds {kind.simpleString()}, not text. Set index.text_column."
    )


def _read_json_lines(spark: SparkSession, paths: Sequence[str], index: Index) -> DataFrame:
    """Read as text the fields that the first lines have. One bad line stops the run, because skipping it
    would silently shorten lists."""
    lines = spark.read.text([files.spark_pattern(path) for path in paths])
    lines = lines.where(F.col("value").rlike(r"\S"))
    _check_lines(lines)
    try:
        sample = [json.loads(row.value, strict=False) for row in lines.limit(_SAMPLED_LINES).collect()]
    except json.JSONDecodeError as error:  # Spark lets single quotes pass.
        raise InputError(f"{index.documents} ({_SETTING}) is not JSON: {error.msg}. {_FORMATS}") from None
    if not sample:
        raise InputError(f"{index.documents} ({_SETTING}) is empty. Name a file that holds documents.")
    names = list({name.lower(): name for document in sample for name in document}.values())
    fields = F.from_json("value", "map<string, string>")
    return lines.select(fields.alias("fields")).select(*(_field(name, sample).alias(name) for name in names))


def _field(name: str, sample: Sequence[dict[str, object]]) -> Column:
    """Return a field as text. Solr exports a text field as a list of strings, which is joined."""
    value = F.col("fields")[name]
    if any(isinstance(document.get(name), list) for document in sample):
        return F.coalesce(F.array_join(F.from_json(value, "array<string>"), " "), value)
    return value


def _check_lines(lines: DataFrame) -> None:
    is_utf8 = is_valid_text(F.col("value")) & ~F.col("value").contains("\0")
    # Spark's parser stops after the first value, so brackets make it read to the end of the line.
    is_alone = F.json_array_length(F.concat(F.lit("["), "value", F.lit("]"))).eqNullSafe(1)
    is_object = F.col("value").rlike(r"^\s*\{") & is_alone
    bad = lines.where(~(is_utf8 & is_object)).select(
        F.col("_metadata.file_name").alias("file"),
        is_utf8.alias("is_utf8"),
        F.substring(valid_text(F.col("value")), 1, 60).alias("start"),
    )
    line = bad.first()
    if line is None:
        return
    if not line.is_utf8:
        raise InputError(
            f"{line.file} ({_SETTING}) is not UTF-8 text. Give Parquet, Delta, or JSON Lines saved as UTF-8."
        )
    raise InputError(
        f"{line.file} ({_SETTING}) has a line that is not a JSON object: {line.start!r}. {_FORMATS}"
    )
