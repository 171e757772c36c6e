"""The report's section on rejected rows and on the data checks."""

from collections import Counter
from collections.abc import Iterator, Sequence

from cachecast.context import Context, Summary
from cachecast.ingest.formats.registry import FORMATS
from cachecast.ingest.tables import LOG_FILES
from cachecast.report.model import Section, Table, percent
from cachecast.report.settings import Report
from cachecast.storage.schema import Row

_CHECKS = {
    "one_key": "Most searches are one and the same",
    "no_repeats": "Almost no search repeats",
    "quick_repeats": "Searches repeat within seconds",
    "duplicates": "Searches logged twice",
    "dominant_query": "One query dominates",
    "dominant_user": "One user dominates",
    "stray_times": "Stray times",
    "dates_only": "Dates with no times",
    "gaps": "Gaps in busy hours",
}
_OF_LOG = (
    "rows_read",
    "searches",
    "collapsed",
    "rejected",
    "rejected_by_reason",
    "first",
    "last",
    "synthetic",
    "outside_window",
)
_OF_TRACE = (
    "distinct_queries",
    "singletons",
    "test_start",
    "test_searches",
    "test_distinct_queries",
    "infinite_hits",
)


def build(context: Context) -> Iterator[Section]:
    log, trace = context.summary("ingest"), context.summary("trace")
    findings = [finding | {"message": public_message(finding, context)} for finding in log["checks"]]
    outside = f" + {log['outside_window']:,} outside the window" if log["outside_window"] else ""
    found = (
        f"{len(findings)} of the checks found something; see the notes."
        if findings
        else "No check found a fault."
    )
    lead = [
        f"{log['rows_read']:,} rows read = {log['searches']:,} searches + {log['collapsed']:,} collapsed "
        f"+ {log['rejected']:,} rejected{outside}. {found}"
    ]
    if log["collapsed"]:
        lead.append("A collapsed row belongs to a search that another row gives, as a further click does.")
    blocks = [
        _outcomes(findings, "user" in log["columns"]),
        _rejected(log),
        _formats(context.tables.rows(LOG_FILES)),
    ]
    summary = {name: log[name] for name in _OF_LOG} | {name: trace[name] for name in _OF_TRACE}
    yield Section("Data checks", lead, blocks, {"log": summary | {"checks": findings}})


def public_message(finding: Summary, context: Context) -> str:
    """Return a finding's message, without the query that it quotes if that is too rare to show."""
    message = finding["message"]
    if finding["check"] != "dominant_query" or finding["searches"] >= context.settings[Report].min_count:
        return message
    before, after = message.partition('"')[0], message.rpartition('"')[2]
    return f"{before}too rare to show{after}"


def _outcomes(findings: list[Summary], has_users: bool) -> Table:
    outcomes = {} if has_users else {"dominant_user": "Not checked: the log names no users."}
    outcomes |= {finding["check"]: finding["message"] for finding in findings}
    rows = [[_CHECKS.get(check, check), outcomes.get(check, "Not found.")] for check in _CHECKS | outcomes]
    return Table("What was checked", ["Check", "Outcome"], rows, text_columns=2, headline=bool(findings))


def _formats(log_files: Sequence[Row]) -> Table:
    files = Counter(file["format"] for file in log_files)
    rows = [[each.name, each.description, f"{files[each.name]:,}"] for each in FORMATS if files[each.name]]
    return Table("How the files were read", ["Format", "What it is", "Files"], rows, text_columns=2)


def _rejected(log: Summary) -> Table:
    counts = log["rejected_by_reason"].items()
    rows = [[reason, f"{count:,}", percent(count / log["rows_read"])] for reason, count in counts]
    header, caption = ["Reason", "Rows", "Share"], "The rejected_rows table gives the file and row of each."
    return Table("Rejected rows", header, rows, caption=caption, headline=True)
