"""The table of finished runs, which the report stage writes last."""

from cachecast.storage.schema import TableSpec

RUNS = TableSpec(
    "runs",
    "Run",
    "finished_at timestamp, settings string, input_versions map<string,string>, code_version string, "
    "stage_seconds map<string,double>, searches bigint, test_searches bigint, is_modelled boolean, "
    "notes array<string>",
)
