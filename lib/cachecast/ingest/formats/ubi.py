"""User Behavior Insights: `ubi_queries`, `ubi_events`, or both in one bulk file."""

from cachecast.ingest.format import LogFormat, Sample
from cachecast.ingest.formats.jsonl import first_rows, json_layout
from cachecast.ingest.layout import Layout
from cachecast.ingest.tabular.event_types import event_column

_ACTION = "action_name"


def _recognise(sample: Sample) -> Layout | None:
    """Only events have an action, even one named search, and a file may have all its queries first."""
    names = {name for fields in sample.objects or () for name in fields}
    if "query_id" not in names or not names & {"user_query", _ACTION}:
        return None
    is_typed_otherwise = _ACTION not in names and event_column(first_rows(sample), ["user_query"])
    return json_layout(sample) if is_typed_otherwise else json_layout(sample, event=_ACTION)


FORMAT = LogFormat("ubi", "User Behavior Insights", _recognise)
