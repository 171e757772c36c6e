"""Lists the log formats, as `module.constant`, in the order in which they are tried."""

from pkgutil import resolve_name

from cachecast.ingest.format import LogFormat

_NAMES = (
    "parquet.FORMAT",
    "parquet.DELTA",
    "orc.FORMAT",
    "avro.FORMAT",
    "xlsx.FORMAT",
    "slow_log.ELASTICSEARCH",
    "jsonl.UBI",
    "jsonl.FORMAT",
    "slow_log.OPENSEARCH",
    "solr.FORMAT",  # It precedes web servers, since one stream may have both, and Solr's lines say more.
    "access_log.FORMAT",
    "access_log.ALB",
    "access_log.HAPROXY",
    "w3c.FORMAT",
    "sogou.FORMAT",
    "excite.FORMAT",
    "aol.FORMAT",
    "delimited_text.TSV",  # These two take what no other format does, so they stay last.
    "delimited_text.CSV",
)
FORMATS: list[LogFormat] = [resolve_name(f"cachecast.ingest.formats.{name}") for name in _NAMES]
