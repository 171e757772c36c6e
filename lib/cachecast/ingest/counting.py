"""Count a log's rows, for `inspect` and for a run."""

from cachecast.execution.runtime import Frame, Runtime
from cachecast.ingest import reasons
from cachecast.storage.schema import Row

COUNTED = ("file", "reason", "event", "ts", "page", "join_ms")
"""`groups_by_file` reads these columns of `log_rows`."""

_BY_FILE = """
    SELECT file, reason, event, count(*) AS `rows`, count(join_ms) AS joining, min(ts) AS `first`,
        max(ts) AS `last`, count(CASE WHEN page = 0 THEN 1 END) AS page_0,
        count(CASE WHEN page = 1 THEN 1 END) AS page_1
    FROM {rows} GROUP BY 1, 2, 3 ORDER BY 1, 2 NULLS LAST, 3 NULLS LAST
"""
_LEFT_OUT = f"""
    SELECT reason, file, CASE WHEN reason = '{reasons.COPY}' THEN place END AS place, count(*) AS count
    FROM {{rows}} WHERE reason IS NOT NULL GROUP BY 1, 2, 3 ORDER BY 1, 2, 3 NULLS LAST
"""


def groups_by_file(runtime: Runtime, rows: Frame) -> dict[str, list[Row]]:
    """Return the counts that `LogFile.of` takes."""
    groups: dict[str, list[Row]] = {}
    for group in runtime.rows(_BY_FILE, rows=rows):
        groups.setdefault(group["file"], []).append(group)
    return groups


def count_left_out(runtime: Runtime, ruled: Frame) -> list[Row]:
    """Count the rows that rules left out by `reason`, `file`, and for a copy the `place` of the original."""
    return runtime.rows(_LEFT_OUT, rows=ruled)
