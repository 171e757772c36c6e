"""Find searches in `log_rows`, reading only the files that can have them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from typing import NamedTuple

import pyarrow as pa

from cachecast.compute.dataset import Batches
from cachecast.ingest.counting import count_outcomes, outcomes
from cachecast.ingest.extension import Kept
from cachecast.ingest.log_file import LogFile
from cachecast.ingest.rules.plan import rules_for
from cachecast.ingest.rules.rule import COLUMNS, ORDER, REACH, UNSETTLED
from cachecast.ingest.searches import LOGGED, from_time, in_window, unusable, usable, with_rules
from cachecast.ingest.settings import Logs
from cachecast.ingest.tables import LOG_ROWS
from cachecast.storage.parts import Among, only
from cachecast.storage.schema import Row
from cachecast.storage.tables import Tables


class NewSearches(NamedTuple):
    rows: Batches
    places: Batches
    """The same batches, with at least the columns of `ORDER`."""
    total: int
    left_out: list[Row]
    rejected: Batches
    rejected_among: Among | None
    """The rows of `rejected_rows` that those replace."""


@dataclass(frozen=True)
class StoredLog:
    tables: Tables
    settings: Logs
    files: Sequence[LogFile]

    def count_in_window(self) -> int:
        """Of usable rows."""
        meets, inside = self.settings.window_meets, self._in_window()
        edges = [
            file for file in inside if not all(meets(time, time) for time in (file.first_ts, file.last_ts))
        ]
        counted = sum(self._usable(["ts"], edges).map(len).collect()) if edges else 0
        return counted + sum(file.usable for file in inside) - sum(file.usable for file in edges)

    def searches_after(self, kept: Kept, inside: int) -> NewSearches:
        """`inside` is `count_in_window`."""
        late = [file for file in self._in_window() if kept.is_after_cut(file)]
        rules = rules_for(self.files, self.settings.drop, in_part=kept.cut is not None)
        stale = None if kept.stale is None else kept.stale | {file.file for file in late if rules}
        among = None if stale is None else Among("file", sorted(stale))
        faulty = [file for file in self.files if file.rejected and (stale is None or file.file in stale)]
        rejected = self._scan(["file", "row"], faulty).map(unusable)
        if not rules:
            rows = self._usable(LOGGED, late, kept.cut)
            places = self._usable(ORDER, late, kept.cut) if self.tables.is_plain(LOG_ROWS) else rows
            return NewSearches(rows, places, inside - kept.searches, [], rejected, among)

        # `rejected_rows` has no times, so a file's are replaced all together.
        start = kept.cut and min([kept.cut, *(file.first_ts for file in late if file.first_ts)]) - REACH
        near = [file for file in self._in_window() if not start or (file.last_ts and file.last_ts >= start)]
        count = min(inside, sum(file.usable for file in near)) if start else inside
        ruled = with_rules(self._usable(COLUMNS, near, start), rules, count).kept()
        rows = ruled.map(usable).map(partial(from_time, kept.cut))
        late_files = Among("file", [file.file for file in late])
        counts = ruled.map(partial(_counted, kept.cut)).collect()
        _, groups = outcomes(each for _, each in counts)
        names = set(late_files.values)
        left_out = [group for group in groups if group["file"] in names or group["reason"] == UNSETTLED]
        dropped = ruled.map(unusable).map(lambda some: only(some, late_files.test(some)))
        return NewSearches(
            rows, rows, sum(each for each, _ in counts), left_out, rejected.union(dropped), among
        )

    def _in_window(self) -> list[LogFile]:
        return [file for file in self.files if self.settings.window_meets(file.first_ts, file.last_ts)]

    def _scan(self, columns: Iterable[str], of: Sequence[LogFile]) -> Batches:
        return self.tables.scan(LOG_ROWS, ["reason", *columns], Among("file", [file.file for file in of]))

    def _usable(
        self, columns: Iterable[str], of: Sequence[LogFile], start: datetime | None = None
    ) -> Batches:
        settings = self.settings
        return self._scan(columns, of).map(lambda rows: from_time(start, in_window(usable(rows), settings)))


def _counted(cut: datetime | None, ruled: pa.Table) -> tuple[int, pa.Table]:
    return len(from_time(cut, usable(ruled.select(["ts", "reason"])))), count_outcomes(ruled)
