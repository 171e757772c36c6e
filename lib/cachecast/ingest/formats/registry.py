"""The formats of log, as `module.constant`, in the order in which they are tried."""

from pkgutil import resolve_name

from cachecast.ingest.format import LogFormat

_NAMES = (
    "parquet.FORMAT",
    "parquet.DELTA",
    "xlsx.FORMAT",
    "slow_log.ELASTICSEARCH",
    "ubi.FORMAT",
    "jsonl.FORMAT",
    "access_log.FORMAT",
    "slow_log.OPENSEARCH",
    "solr.FORMAT",
    "sogou.FORMAT",
    "excite.FORMAT",
    "aol.FORMAT",
    "delimited_text.TSV",  # These two take what no other format does, so they stay last.
    "delimited_text.CSV",
)
FORMATS: list[LogFormat] = [resolve_name(f"cachecast.ingest.formats.{name}") for name in _NAMES]
