"""The formats of log, as `module.constant`, in the order in which they are tried."""

from pkgutil import resolve_name

from cachecast.ingest.format import LogFormat

_NAMES = (
    "parquet.FORMAT",
    "parquet.DELTA",
    "orc.FORMAT",
    "avro.FORMAT",
    "xlsx.FORMAT",
    "slow_log.ELASTICSEARCH",
    "ubi.FORMAT",
    "jsonl.FORMAT",
    "slow_log.OPENSEARCH",
    "solr.FORMAT",  # Before web servers: one stream may have both, and the engine's lines say more.
    "access_log.FORMAT",
    "load_balancers.ALB",
    "load_balancers.HAPROXY",
    "w3c.FORMAT",
    "sogou.FORMAT",
    "excite.FORMAT",
    "aol.FORMAT",
    "delimited_text.TSV",  # These two take what no other format does, so they stay last.
    "delimited_text.CSV",
)
FORMATS: list[LogFormat] = [resolve_name(f"cachecast.ingest.formats.{name}") for name in _NAMES]
