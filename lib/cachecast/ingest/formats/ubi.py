"""The `ubi_queries` of User Behavior Insights, which are JSON Lines with usual names."""

from cachecast.ingest.format import LogFormat, Sample
from cachecast.ingest.formats.jsonl import json_layout
from cachecast.ingest.layout import Layout


def _recognise(sample: Sample) -> Layout | None:
    names = {name for fields in sample.objects or () for name in fields}
    return json_layout(sample) if {"user_query", "query_id"} <= names else None


FORMAT = LogFormat("ubi", "Queries of User Behavior Insights", _recognise)
