"""Compare the stored rows of files. Two rows are the same if their times and their queries agree."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from cachecast.execution.arrow import Numbers
from cachecast.execution.runtime import Frame
from cachecast.execution.tables import Tables
from cachecast.ingest.log_file import LogFile
from cachecast.ingest.tables import LOG_ROWS

_SAMPLED_TIMES = 1000
_UNBROKEN = 0.8

# Equal rows of a file are counted off as `nth`, so that each matches one row of another file at most.
_NUMBERED = """
    SELECT *, row_number() OVER (PARTITION BY file, key ORDER BY `row`) AS nth
    FROM (
        SELECT file, `row`, reason, unix_micros(ts) AS micros, xxhash64(ts, typed_query) AS key
        FROM {rows} WHERE ts IS NOT NULL
    )
"""
_SHARED = """
    SELECT earlier.file AS old_file, later.file AS new_file, count(*) AS `rows`,
        count(CASE WHEN earlier.`row` = later.`row` THEN 1 END) AS lines,
        min(earlier.micros) AS first_ts, max(earlier.micros) AS last_ts,
        min(earlier.`row`) AS first_row, max(earlier.`row`) AS last_row
    FROM {rows} earlier JOIN {rows} later USING (key, nth)
    WHERE earlier.is_old AND NOT later.is_old GROUP BY 1, 2
"""
_COUNTS = """
    SELECT file, count(*) AS timed,
        count(CASE WHEN is_old AND (reason IS NULL OR usable = 0) AND nth > coalesce(again, 0) THEN 1 END)
            AS missing
    FROM {rows} LEFT JOIN (
        SELECT key, count(*) AS again FROM {rows} WHERE is_read AND NOT is_old GROUP BY key
    ) USING (key)
    GROUP BY file
"""
_TIMES = """
    SELECT file, micros
    FROM (SELECT *, row_number() OVER (PARTITION BY file ORDER BY `row`) AS place FROM {rows})
    WHERE (place - 1) % step = 0
"""
_UNMATCHED = """
    SELECT * FROM {old} WHERE NOT ({in_stretch}) AND `row` NOT IN (
        SELECT `row` FROM {numbered}
        JOIN (SELECT key, count(*) AS again FROM {others} GROUP BY key) USING (key)
        WHERE nth <= again
    )
"""


class Shared(NamedTuple):
    """This describes the rows of an old file that a new one has too. Times are in microseconds."""

    rows: int = 0
    lines: int = 0
    """So many of them also have the same line number in both files."""
    first_ts: int = 2**63 - 1
    last_ts: int = -(2**63)
    first_row: int = 2**63 - 1
    last_row: int = 0


@dataclass
class Comparison:
    pairs: dict[tuple[str, str], Shared]
    timed: Counter[str]
    """It counts each file's rows that have a time: searches, and whatever else reached an engine's caches."""
    missing: Counter[str]
    """It counts an old file's searches that no new file has, or its other timed rows if it has no search."""
    times: dict[str, Numbers]
    """It holds a sample of each file's times."""

    def shared(self, old: LogFile, new: LogFile) -> Shared:
        return self.pairs.get((old.file, new.file), Shared())

    def have_same_lines(self, old: LogFile, new: LogFile) -> bool:
        """Tell whether most lines agree. An earlier release may have read some of them otherwise."""
        fewest = min(file.usable or self.timed[file.file] for file in (old, new))
        return self.shared(old, new).lines * 2 > fewest

    def middle_half(self, file: LogFile) -> tuple[int, int]:
        times = self.times[file.file]
        return int(np.quantile(times, 0.25, method="higher")), int(np.quantile(times, 0.75, method="lower"))


def compare(tables: Tables, pairs: Sequence[tuple[LogFile, LogFile]], read: Collection[str]) -> Comparison:
    """Compare each old file with the new one of its pair. `read` names the files that were just read."""
    runtime, olds = tables.runtime, {old.file for old, _ in pairs}
    involved = {file.file: file for pair in pairs for file in pair}
    described = [
        {"file": name, "is_old": name in olds, "is_read": name in read}
        | {"usable": file.usable, "step": file.usable // _SAMPLED_TIMES + 1}
        for name, file in involved.items()
    ]
    rows = runtime.sql(
        "SELECT * FROM {rows} JOIN {files} USING (file)",
        rows=_numbered(tables, [*involved]),
        files=runtime.from_arrow(pa.Table.from_pylist(described)),
    )
    rows = runtime.cache(rows)
    shared = {(row.pop("old_file"), row.pop("new_file")): row for row in runtime.rows(_SHARED, rows=rows)}
    counts = runtime.rows(_COUNTS, rows=rows)
    times = runtime.to_arrow(runtime.sql(_TIMES, rows=rows)).to_pandas().groupby("file")["micros"]
    return Comparison(
        pairs={pair: Shared(**row) for pair, row in shared.items()},
        timed=Counter({row["file"]: row["timed"] for row in counts}),
        missing=Counter({row["file"]: row["missing"] for row in counts}),
        times={name: sample.to_numpy() for name, sample in times},
    )


def without_repeated(tables: Tables, old: LogFile, others: Mapping[str, Shared], timed: int) -> Frame:
    """Return the rows of a file that the others do not repeat. It has so many `timed` rows.

    Where another repeats a whole stretch, the rows in it that differ or have no time go too.
    """
    stretches = [
        f"(`row` BETWEEN {each.first_row} AND {each.last_row} "
        f"AND coalesce(unix_micros(ts) BETWEEN {each.first_ts} AND {each.last_ts}, true))"
        for each in others.values()
        if each.rows * old.rows >= _UNBROKEN * (each.last_row - each.first_row) * timed
    ]
    return tables.runtime.sql(
        _UNMATCHED.replace("{in_stretch}", " OR ".join(stretches) or "false"),
        old=tables.read(LOG_ROWS, file=old.file),
        numbered=_numbered(tables, [old.file]),
        others=_numbered(tables, [*others]),
    )


def _numbered(tables: Tables, names: Sequence[str]) -> Frame:
    rows = tables.read(LOG_ROWS, ["file", "row", "reason", "ts", "typed_query"], file=names)
    return tables.runtime.sql(_NUMBERED, rows=rows)
