"""The report stage: write `report.html`, `summary.json`, `recommendations`, and last the row in `runs`."""

import io
import json
from datetime import UTC, datetime

from rich.console import Console

from cachecast.context import Context
from cachecast.digest import code_version
from cachecast.report.advice import recommendations
from cachecast.report.contents import contents_of
from cachecast.report.page import render_page
from cachecast.report.terminal import print_summary
from cachecast.storage.records import Summary

_RUNS_SCHEMA = (
    "finished_at timestamp, settings string, input_versions map<string,string>, code_version string, "
    "stage_seconds map<string,double>, searches bigint, test_searches bigint, is_modelled boolean, "
    "notes array<string>"
)


def run(context: Context) -> Summary:
    contents = contents_of(context)
    sections, notes = contents.sections, contents.notes
    context.folder.write_json("summary.json", contents.summary)
    context.folder.write("report.html", render_page(context.run_id, sections, notes).encode())
    if contents.recommendations:
        context.save_rows("recommendations", contents.recommendations, recommendations.SCHEMA)
    _record_run(context, notes)

    text = io.StringIO()
    print_summary(Console(file=text, width=100, force_terminal=True), sections, notes)
    return {"run_id": context.run_id, "summary": text.getvalue()}


def _record_run(context: Context, notes: list[str]) -> None:
    # Spark properties may hold credentials.
    settings = context.settings.model_dump(mode="json", exclude={"spark": True, "logs": {"user_salt"}})
    row = {
        "finished_at": datetime.now(UTC),
        "settings": json.dumps(settings),
        "input_versions": {"logs": context.summary("ingest")["files_version"], **context.input_versions},
        "code_version": code_version(),
        "stage_seconds": {name: record.seconds for name, record in context.records.items()},
        "searches": context.phases.end,
        "test_searches": context.summary("trace")["test_searches"],
        "is_modelled": context.is_synthetic,
        "notes": notes,
    }
    context.save_rows("runs", [row], _RUNS_SCHEMA)
