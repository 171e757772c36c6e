"""Counts hidden searches: those that a log shows to have been made, without what they asked."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from cachecast.ingest.log_file import LogFile
from cachecast.ingest.readers.engines import ENGINE_FORMATS
from cachecast.ingest.reasons import CUT_SHORT, HIDDEN_REQUEST

MOST_HIDDEN = 0.05
"""A log with a larger share of hidden searches gets no advice."""

_SOLR_MESSAGE = (
    "Solr logged {} requests without their parameters. It logs no JSON body, so send the JSON as the form "
    "parameter json, or send plain parameters, with q=*:* to match all, and send no logParamsList. If the "
    "words are in a parameter of your own, name it in logs.columns.query."
)
_WEB_MESSAGE = (
    "{} requests had their search in a body, which the web server does not log. Give the log of the engine "
    "or the application."
)
_CUT_MESSAGE = "{} lines were cut short when they were logged. Raise the limit on a line's length {}."
_LENGTH_SETTINGS = {"solr": "(%maxLen in Solr's log4j2.xml)", "haproxy": "(len on HAProxy's log line)"}


@dataclass(frozen=True)
class Hidden:
    rows: int
    share: float
    """The share is of all rows that stand for a search. A slow log has a row for each shard."""
    explanation: str
    """It gives each cause with its remedy."""


def hidden_searches(log_files: Sequence[LogFile]) -> Hidden | None:
    """Counts only in the most detailed kind of file, since Solr's log shows what Jetty's hides."""
    relevant = [file for file in log_files if file.searches or _hidden_rows(file)]
    best = min(map(_detail_rank, relevant), default=None)
    files = [file for file in relevant if _detail_rank(file) == best]
    causes = Counter[str]()
    for file in files:
        limit = _LENGTH_SETTINGS.get(file.format, "in the server's logging, or in what collects it")
        causes[_CUT_MESSAGE.format("{}", limit)] += file.rejected.get(CUT_SHORT, 0)
        causes[_SOLR_MESSAGE if file.format == "solr" else _WEB_MESSAGE] += file.rejected.get(
            HIDDEN_REQUEST, 0
        )
    if not (rows := causes.total()):
        return None
    explanation = " ".join(cause.format(f"{count:,}") for cause, count in (+causes).most_common())
    return Hidden(rows, rows / (rows + sum(file.searches for file in files)), explanation)


def _hidden_rows(file: LogFile) -> int:
    return file.rejected.get(HIDDEN_REQUEST, 0) + file.rejected.get(CUT_SHORT, 0)


def _detail_rank(file: LogFile) -> tuple[bool, bool]:
    """Sorts an engine's own log first, then tables, then web logs."""
    return file.format not in ENGINE_FORMATS, bool(file.columns.keys() & {"url", "arguments"})
