"""The searches that a log shows to have been made, but not what they asked."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from cachecast.ingest.log_file import LogFile
from cachecast.ingest.readers.engines import ENGINE_FORMATS
from cachecast.ingest.reasons import CUT_SHORT, HIDDEN_REQUEST

MOST_HIDDEN = 0.05
"""With a larger share of hidden searches, a log bears no advice."""

_OF_SOLR = (
    "Solr logged {} requests without their parameters. It logs no JSON body, so send the JSON as the form "
    "parameter json, or send plain parameters, with q=*:* to match all, and send no logParamsList. If the "
    "words are in a parameter of your own, name it in logs.columns.query."
)
_OF_WEB = (
    "{} requests had their search in a body, which the web server does not log. Give the log of the engine "
    "or the application."
)
_CUT = "{} lines were cut short when they were logged. Raise the limit on a line's length {}."
_LIMITS = {"solr": "(%maxLen in Solr's log4j2.xml)", "haproxy": "(len on HAProxy's log line)"}


@dataclass(frozen=True)
class Hidden:
    rows: int
    share: float
    """Of the rows that tell of a search. In a slow log, each shard has a row of either kind."""
    explanation: str
    """Each cause, with its remedy."""


def hidden_searches(log_files: Sequence[LogFile]) -> Hidden | None:
    """Only the richest kind of file counts: Solr's own log shows the forms that Jetty's beside it hides."""
    telling = [file for file in log_files if file.searches or _hidden_in(file)]
    richest = min(map(_poverty, telling), default=None)
    files = [file for file in telling if _poverty(file) == richest]
    causes = Counter[str]()
    for file in files:
        limit = _LIMITS.get(file.format, "in the server's logging, or in what collects it")
        causes[_CUT.format("{}", limit)] += file.rejected.get(CUT_SHORT, 0)
        causes[_OF_SOLR if file.format == "solr" else _OF_WEB] += file.rejected.get(HIDDEN_REQUEST, 0)
    if not (rows := causes.total()):
        return None
    explanation = " ".join(cause.format(f"{count:,}") for cause, count in (+causes).most_common())
    return Hidden(rows, rows / (rows + sum(file.searches for file in files)), explanation)


def _hidden_in(file: LogFile) -> int:
    return file.rejected.get(HIDDEN_REQUEST, 0) + file.rejected.get(CUT_SHORT, 0)


def _poverty(file: LogFile) -> tuple[bool, bool]:
    return file.format not in ENGINE_FORMATS, bool(file.columns.keys() & {"url", "arguments"})
