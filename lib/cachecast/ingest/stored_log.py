"""Find searches in `log_rows`, reading only the files that can have them."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

import pyarrow as pa

from cachecast.execution.runtime import Frame
from cachecast.execution.tables import Tables
from cachecast.ingest.counting import count_left_out
from cachecast.ingest.incremental import Reusable
from cachecast.ingest.log_file import LogFile
from cachecast.ingest.rules.plan import rules_for
from cachecast.ingest.rules.rule import COLUMNS, REACH, UNSETTLED
from cachecast.ingest.searches import LOGGED, REJECTED, USABLE, in_window, with_rules
from cachecast.ingest.settings import Logs
from cachecast.ingest.tables import LOG_ROWS, REJECTED_ROWS
from cachecast.storage.filters import Filters
from cachecast.storage.schema import Row


class NewSearches(NamedTuple):
    rows: Frame
    total: int
    left_out: list[Row]
    rejected: Frame
    replaces: Filters
    """These pick the rows of `rejected_rows` that `rejected` replaces."""


@dataclass(frozen=True)
class StoredLog:
    tables: Tables
    settings: Logs
    files: Sequence[LogFile]
    all_rows: Frame | None = None
    """These are the rows of all the files, if they are at hand."""

    def count_in_window(self) -> int:
        """Count the usable rows. Only the files that cross an edge of the window are read."""
        meets, inside = self.settings.window_meets, self._in_window()
        edges = [
            file for file in inside if not all(meets(time, time) for time in (file.first_ts, file.last_ts))
        ]
        counted = self.tables.runtime.count(self._read(["ts"], edges)) if edges else 0
        return counted + sum(file.usable for file in inside) - sum(file.usable for file in edges)

    def searches_after(self, kept: Reusable, inside: int) -> NewSearches:
        """Find the searches after those that are kept. `inside` is the result of `count_in_window`."""
        runtime, late = self.tables.runtime, [file for file in self._in_window() if kept.is_after_cut(file)]
        rules = rules_for(self.files, self.settings.drop, in_part=kept.cut is not None)
        stale = None if kept.stale is None else kept.stale | {file.file for file in late if rules}
        replaces = {} if stale is None else {"file": sorted(stale)}
        faulty = [file.file for file in self.files if file.rejected and (stale is None or file.file in stale)]
        rejected = self.tables.read(LOG_ROWS, REJECTED_ROWS.types, REJECTED, file=faulty)
        if not rules:
            rows = self._usable(LOGGED, late, kept.cut)
            return NewSearches(rows, inside - kept.searches, [], rejected, replaces)

        # `rejected_rows` has no times, so a file's are replaced all together.
        start = kept.cut and min([kept.cut, *(file.first_ts for file in late if file.first_ts)]) - REACH
        near = [file for file in self._in_window() if not start or (file.last_ts and file.last_ts >= start)]
        count = min(inside, sum(file.usable for file in near)) if start else inside
        ruled = runtime.cache(with_rules(runtime, self._usable(COLUMNS, near, start), rules, count))
        rows = runtime.sql(
            f"SELECT * FROM {{ruled}} WHERE {in_window(self.settings, USABLE, kept.cut)}", ruled=ruled
        )
        names = [file.file for file in late]
        groups = count_left_out(runtime, ruled)
        left_out = [group for group in groups if group["file"] in names or group["reason"] == UNSETTLED]
        dropped = runtime.sql(
            f"SELECT file, `row`, reason FROM {{ruled}} JOIN {{late}} USING (file) WHERE {REJECTED}",
            ruled=ruled,
            late=runtime.from_arrow(pa.table({"file": pa.array(names, pa.string())})),
        )
        return NewSearches(rows, runtime.count(rows), left_out, runtime.union([rejected, dropped]), replaces)

    def _in_window(self) -> list[LogFile]:
        return [file for file in self.files if self.settings.window_meets(file.first_ts, file.last_ts)]

    def _usable(self, columns: Sequence[str], of: Sequence[LogFile], start: datetime | None) -> Frame:
        """Return the window's usable rows from `start` on. No file has any but those that it is `of`."""
        if self.all_rows is None:
            return self._read(columns, of, start)
        return self.tables.runtime.where(self.all_rows, in_window(self.settings, USABLE, start)).select(
            columns
        )

    def _read(self, columns: Sequence[str], of: Sequence[LogFile], start: datetime | None = None) -> Frame:
        where = in_window(self.settings, USABLE, start)
        return self.tables.read(LOG_ROWS, columns, where, file=[file.file for file in of])
