"""The report stage: write `report.html`, `summary.json`, `recommendations`, and last the row in `runs`."""

import io
import json
from datetime import UTC, datetime

from rich.console import Console

from cachecast.advice.tables import RECOMMENDATIONS
from cachecast.context import Context, Summary
from cachecast.digest import code_version
from cachecast.pipeline.report_contents import contents_of
from cachecast.report.page import render_page
from cachecast.report.tables import RUNS
from cachecast.report.terminal import print_summary


def run(context: Context) -> Summary:
    contents = contents_of(context)
    shown = contents.opening, contents.sections, contents.notes
    context.folder.write_json("summary.json", contents.summary)
    context.folder.write("report.html", render_page(context.run_id, *shown).encode())
    if contents.recommendations:
        context.save(RECOMMENDATIONS, contents.recommendations)
    _record_run(context, list(dict.fromkeys([*contents.opening.all_warnings, *contents.notes])))

    text = io.StringIO()
    print_summary(Console(file=text, width=80, force_terminal=True), *shown)
    return {"run_id": context.run_id, "summary": text.getvalue(), "export": contents.opening.export}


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
        "notes": notes,
    }
    context.save(RUNS, [row])
