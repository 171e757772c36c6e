"""Decide when a log is too short, or too likely misread, for any advice."""

from cachecast.context import Context
from cachecast.ingest.hidden import MOST_HIDDEN, Hidden, hidden_searches
from cachecast.ingest.log_file import LogFile
from cachecast.ingest.misreading import MISREADING_CHECKS
from cachecast.ingest.readers.engines import ENGINE_FORMATS, QUERY_LOG, SLOW_LOG
from cachecast.ingest.settings import Logs
from cachecast.ingest.tables import LOG_FILES
from cachecast.ingest.trace_stage import FEW_TEST_SEARCHES
from cachecast.storage.records import from_stored

_MAX_KEY_SHARE, _MAX_QUERY_SHARE = 0.5, 0.25
_MAX_REPEATED_SHARE, _FEW_SINGLETONS = 0.4, 0.02
_SLOW_MS = 20


def doubt_about_log(context: Context) -> str | None:
    """Say why the log may have been misread, with the likely cause and the fix."""
    checks = context.summary("ingest")["checks"]
    return next((each["message"] for each in checks if each["check"] in MISREADING_CHECKS), None)


def why_no_advice(context: Context) -> str | None:
    log, trace = context.summary("ingest"), context.summary("trace")
    shares = {finding["check"]: finding["searches"] / log["searches"] for finding in log["checks"]}
    top_share = max(times for times, _ in trace["popularity"]) / log["searches"]
    if (hidden := _hidden(context)) and hidden.share > MOST_HIDDEN:
        return (
            f"{hidden.share:.1%} of the searches are hidden, so a replay would miss what they do to a cache. "
            f"{hidden.explanation} Then give the new log, with a new --out."
        )
    if "one_key" in shares:
        return doubt_about_log(context)
    if top_share >= (_MAX_QUERY_SHARE if "dominant_query" in shares else _MAX_KEY_SHARE):
        return (
            f"{top_share:.0%} of the searches are one and the same, so the log may have been misread. Look "
            "at cachecast inspect, and set logs.columns.query, or logs.drop.queries for a health check."
        )
    if "dates_only" in shares:
        return "the log has dates but no times, so the order of its searches is unknown. Give one with times."
    if (
        shares.get("duplicates", 0) >= _MAX_REPEATED_SHARE
        and trace["singletons"] < _FEW_SINGLETONS * trace["distinct_queries"]
    ):
        return (
            "nearly every search is in the log twice. Give each file once, or set logs.drop.duplicates=true."
        )
    if shares.get("quick_repeats", 0) >= _MAX_REPEATED_SHARE and not _is_engine_log(context):
        return doubt_about_log(context)
    findings = {finding["check"]: finding for finding in log["checks"]}
    if "mixed_results" in shares and _is_engine_log(context):
        return findings["mixed_results"]["message"]
    if "key_changes" in shares and findings["key_changes"]["searches"] > context.phases.test:
        return findings["key_changes"]["message"]
    has_threshold = {SLOW_LOG, QUERY_LOG} & set(context.records["ingest"].notes)
    if has_threshold and (trace.get("least_latency_ms") or 0) >= _SLOW_MS:
        return (
            f"this slow log has only searches of {trace['least_latency_ms']:,.0f} ms or more, and so none "
            "that a cache answered. Log every search, with a threshold of 0."
        )
    if trace["test_searches"] < FEW_TEST_SEARCHES:
        return (
            f"the log is too short. Its test phase has {trace['test_searches']:,} searches, and needs "
            f"{FEW_TEST_SEARCHES:,}. Give a longer one."
        )
    return None


def _hidden(context: Context) -> Hidden | None:
    """Count the searches whose query the log does not show.

    A file that hides all its searches has no times, and so counts in any window.
    """
    files = (from_stored(LogFile, row) for row in context.tables.rows(LOG_FILES))
    in_window = context.settings[Logs].window_meets
    return hidden_searches(
        [file for file in files if not file.first_ts or in_window(file.first_ts, file.last_ts)]
    )


def _is_engine_log(context: Context) -> bool:
    """Say whether the engine wrote the log, and so really got each request, however oddly they repeat."""
    return any(file["format"] in ENGINE_FORMATS for file in context.tables.rows(LOG_FILES))
