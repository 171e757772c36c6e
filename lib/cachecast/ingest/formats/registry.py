"""The formats of log, in the order in which they are tried."""

from cachecast.ingest.formats import (
    access_log,
    aol,
    delimited_text,
    excite,
    jsonl,
    parquet,
    slow_log,
    sogou,
    solr,
    ubi,
    xlsx,
)

FORMATS = (
    parquet.FORMAT,
    parquet.DELTA,
    xlsx.FORMAT,
    slow_log.ELASTICSEARCH,
    ubi.FORMAT,
    jsonl.FORMAT,
    access_log.FORMAT,
    slow_log.OPENSEARCH,
    solr.FORMAT,
    sogou.FORMAT,
    excite.FORMAT,
    aol.FORMAT,
    delimited_text.TSV,
    delimited_text.CSV,
)
