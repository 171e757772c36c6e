"""Print how a log will be read."""

from collections.abc import Mapping
from typing import Any

from rich.console import Console

from cachecast.report.terminal import plain

_SAMPLE_NOTE = (
    "Only the start of this large log was read, and the counts are for that part. --all reads it whole."
)


def print_inspection(found: Mapping[str, Any]) -> None:
    reasons = ", ".join(f"{count:,} {reason}" for reason, count in found["rejected_by_reason"].items())
    counts = [f"{found[name]:,} {name.replace('_', ' ')}" for name in ("searches", "collapsed", "rejected")]
    if found["outside_window"]:
        counts.append(f"{found['outside_window']:,} outside the window")
    lines = {
        "Format": [found["format"] + (f" ({found['encoding']})" if found["encoding"] else "")],
        "Unwrapped from": [found["wrapper"]],
        "Files": [f"{found['files']:,}"],
        "Passed over": [each["file"] for each in found["passed_over"]],
        "Columns": [f"{role}: {name}" for role, name in found["columns"].items()],
        "Key fields": [", ".join(found["key_fields"])],
        "Rows": [f"{found['rows_read']:,} read = {' + '.join(counts)}"],
        "Distinct queries": [f"{found['distinct_queries']:,}"],
        "Time span": [found["first"] and f"{found['first']} to {found['last']}"],
        "First queries": [query[:100] for query in found["first_queries"]],
        "Rejected": [reasons],
        "First rejects": [
            f"{row['file']}, row {row['row']}: {row['reason']}" for row in found["first_rejects"]
        ],
    }
    console = Console(soft_wrap=True)
    warnings = [warning["message"] for warning in found["checks"]]
    for warning in warnings:
        console.print(plain("Warning: ", "bold yellow") + plain(warning))
    for label, values in lines.items():
        for place, value in enumerate(filter(None, values)):
            console.print(plain(f"{'' if place else label:<18}", "bold") + plain(value))
    notes = found["notes"][len(warnings) :]
    if found["sampled"]:
        notes.insert(0, _SAMPLE_NOTE)
    for note in notes:
        console.print(plain("Note: ", "yellow") + plain(note))
