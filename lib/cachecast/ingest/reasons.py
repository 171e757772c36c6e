"""Lists why a row is not a search (the values of `rejected_rows.reason`), and why a file is not a log."""

from cachecast.errors import InputError

EMPTY_QUERY = "empty query"
REMOVED_QUERY = "removed query"
NOT_A_SEARCH = "not a search"
SHARD_REQUEST = "shard request"
FAILED_REQUEST = "failed request"
FILTERED_OUT = "filtered out"
LONE_EVENT = "event with no search"
CUT_SHORT = "cut short when logged"
HIDDEN_REQUEST = "hidden request"

COPY = "dropped: also in another file"
DUPLICATE = "dropped: duplicate"
DROPPED_QUERY = "dropped: query pattern"
DROPPED_USER = "dropped: user rate"

INVALID_BYTES = "invalid bytes"
LONG_LINE = "line too long"
LONG_QUERY = "query too long"
DEEP_JSON = "JSON nested too deeply"
BAD_JSON = "not a JSON object"
BAD_LINE = "unparsable line"
FIELD_COUNT = "wrong number of fields"
UNCLOSED_QUOTE = "unclosed quote"
NO_TIME = "no time"
BAD_TIME = "unreadable time"
BAD_PAGE = "page is not a whole number"

_REPAIR = "Repair the file"
UNPARSABLE = {
    INVALID_BYTES: "Set logs.encoding",
    LONG_LINE: "Raise logs.limits.line_characters",
    LONG_QUERY: "Raise logs.limits.query_characters",
    DEEP_JSON: "Raise logs.limits.json_depth",
    BAD_JSON: _REPAIR,
    BAD_LINE: _REPAIR,
    FIELD_COUNT: _REPAIR,
    UNCLOSED_QUOTE: _REPAIR,
    NO_TIME: "Check logs.columns.timestamp",
    BAD_TIME: "Check logs.columns.timestamp, logs.date_order and logs.timezone",
    BAD_PAGE: "Set logs.columns.page to another column or to false",
}
"""These reasons mean that a row is damaged or was misread. Each maps to its fix."""


class NotALog(InputError):
    """Says that a file holds no searches. It stops a run only if no other file is a log."""


class MissingColumn(NotALog):
    """Says that a file is a table, but lacks the query or the time."""
