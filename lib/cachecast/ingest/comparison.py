"""Compare the stored rows of files. Two rows are the same if their times and their queries agree."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from cachecast.compute.dataset import Batches
from cachecast.compute.grouping import Numbers, grouped, groups_for
from cachecast.compute.hashing import xxhash64
from cachecast.ingest.log_file import LogFile
from cachecast.ingest.tables import LOG_ROWS
from cachecast.storage.parts import Among
from cachecast.storage.tables import Tables

_SAMPLED_TIMES = 1000
_UNBROKEN = 0.8


class Shared(NamedTuple):
    """The rows of an old file that a new one has too. Times are in microseconds."""

    rows: int = 0
    lines: int = 0
    """Those that also have the same number in both."""
    first_ts: int = 2**63 - 1
    last_ts: int = -(2**63)
    first_row: int = 2**63 - 1
    last_row: int = 0

    def joined(self, other: "Shared") -> "Shared":
        return Shared(
            self.rows + other.rows,
            self.lines + other.lines,
            min(self.first_ts, other.first_ts),
            max(self.last_ts, other.last_ts),
            min(self.first_row, other.first_row),
            max(self.last_row, other.last_row),
        )


@dataclass
class Comparison:
    pairs: dict[tuple[str, str], Shared] = field(default_factory=dict)
    timed: Counter[str] = field(default_factory=Counter)
    """The rows that have a time: searches, and whatever else reached an engine's caches."""
    missing: Counter[str] = field(default_factory=Counter)
    """An old file's searches that no file which was just read has. With no searches, its other timed rows."""
    times: dict[str, Numbers] = field(default_factory=dict)
    """A sample of each file's."""

    def shared(self, old: LogFile, new: LogFile) -> Shared:
        return self.pairs.get((old.file, new.file), Shared())

    def have_same_lines(self, old: LogFile, new: LogFile) -> bool:
        """Most will do, since an earlier release may have read some of them otherwise."""
        fewest = min(file.usable or self.timed[file.file] for file in (old, new))
        return self.shared(old, new).lines * 2 > fewest

    def middle_half(self, file: LogFile) -> tuple[int, int]:
        times = self.times[file.file]
        return int(np.quantile(times, 0.25, method="higher")), int(np.quantile(times, 0.75, method="lower"))


def compare(tables: Tables, pairs: Sequence[tuple[LogFile, LogFile]], read: Collection[str]) -> Comparison:
    """Each pair is an old file and a new one. `read` names those that were just read."""
    involved = {file.file: file for pair in pairs for file in pair}
    rows = tables.scan(LOG_ROWS, ["file", "row", "reason", "ts", "typed_query"], Among("file", [*involved]))
    keys = rows.map(_keys).map(lambda some: some.filter(some["is_timed"]))
    groups = grouped(
        keys, lambda some: some["key"].to_numpy(), groups_for(sum(file.rows for file in involved.values()))
    )
    usable = {name: file.usable for name, file in involved.items()}
    found, times = Comparison(), defaultdict(list)
    for part in groups.map(partial(_compared, {old.file for old, _ in pairs}, {*read}, usable)).collect():
        found.timed += part.timed
        found.missing += part.missing
        for pair, shared in part.pairs.items():
            found.pairs[pair] = shared.joined(found.pairs.get(pair, Shared()))
        for name, sample in part.times.items():
            times[name].append(sample)
    found.times = {name: np.concatenate(samples) for name, samples in times.items()}
    return found


def without_repeated(tables: Tables, old: LogFile, others: Mapping[str, Shared], timed: int) -> Batches:
    """The rows of a file that the others do not repeat. It has so many `timed` rows.

    Where another repeats a whole stretch, the rows in it that differ or have no time go too.
    """
    stretches = [
        shared
        for shared in others.values()
        if shared.rows * old.rows >= _UNBROKEN * (shared.last_row - shared.first_row) * timed
    ]
    rows = tables.scan(LOG_ROWS, among=Among("file", [old.file, *others]))
    # A row with no time matches none, and its number spreads such rows over the groups.
    groups = grouped(
        rows,
        lambda some: np.where(some["ts"].is_valid(), _key(some), some["row"].to_numpy()),
        groups_for(2 * old.rows),
    )
    return groups.flat_map(partial(_unmatched, old.file, stretches))


def _key(rows: pa.Table) -> Numbers:
    return xxhash64(rows["ts"], rows["typed_query"])


def _keys(rows: pa.Table) -> pa.Table:
    return pa.table(
        {
            "file": rows["file"],
            "row": rows["row"],
            "ts": rows["ts"].cast(pa.int64()).fill_null(0),
            "key": _key(rows),
            "is_timed": rows["ts"].is_valid(),
            "is_search": rows["reason"].is_null(),
        }
    )


def _numbered(keys: pa.Table) -> pd.DataFrame:
    """Equal rows of a file are counted off, so that each matches one row of another file at most."""
    frame = keys.to_pandas(strings_to_categorical=True).sort_values("row")
    return frame.assign(nth=frame.groupby(["file", "key"], observed=True, sort=False).cumcount())


def _compared(olds: set[str], read: set[str], usable: Mapping[str, int], keys: pa.Table) -> Comparison:
    frame, found = _numbered(keys), Comparison()
    for name, own in frame.groupby("file", observed=True):
        found.timed[name] = len(own)
        found.times[name] = own["ts"].to_numpy()[:: usable[name] // _SAMPLED_TIMES + 1]
    is_old = frame["file"].isin(olds)
    old, new = frame[is_old], frame.loc[~is_old, ["file", "row", "key", "nth"]]
    both = old.merge(new, on=["key", "nth"], suffixes=("", "_new"))
    for pair, own in both.groupby(["file", "file_new"], observed=True):
        ends = (int(end) for column in ("ts", "row") for end in (own[column].min(), own[column].max()))
        found.pairs[pair] = Shared(len(own), int((own["row"] == own["row_new"]).sum()), *ends)
    counts = old["is_search"] | old["file"].isin([name for name in olds if not usable[name]])
    again = new.loc[new["file"].isin(read), "key"].value_counts()
    is_missing = old["nth"] >= again.reindex(old["key"], fill_value=0).to_numpy()
    found.missing.update(old.loc[counts & is_missing, "file"].value_counts().to_dict())
    return found


def _unmatched(file: str, stretches: Iterable[Shared], rows: pa.Table) -> Iterator[pa.Table]:
    frame = _numbered(_keys(rows))
    old, others = frame[frame["file"] == file], frame[(frame["file"] != file) & frame["is_timed"]]
    stays = old["nth"] >= others["key"].value_counts().reindex(old["key"], fill_value=0).to_numpy()
    for shared in stretches:
        is_in_period = old["ts"].between(shared.first_ts, shared.last_ts) | ~old["is_timed"]
        stays &= ~(old["row"].between(shared.first_row, shared.last_row) & is_in_period)
    if stays.any():
        yield rows.take(old.index[stays].to_numpy())
