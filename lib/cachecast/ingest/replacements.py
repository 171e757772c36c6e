"""Decide what becomes of the stored rows of a file that has left its path.

They stay, unless they have arrived again, or a file for the same period has taken that path.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import timedelta

import numpy as np

from cachecast.execution.tables import Tables
from cachecast.ingest.comparison import Comparison, Shared, compare
from cachecast.ingest.fingerprints import START_BYTES, length_of
from cachecast.ingest.log_file import LogFile

_NEARLY_ALL = 0.9
_ZONE_STEP, _WIDEST_ZONE = timedelta(minutes=15), timedelta(hours=14)
_BEYOND_CHANCE = 3  # Fewer shared rows than this can be chance.

_Pair = tuple[LogFile, LogFile]
"""A pair is a file that has left its path, and one that may have its searches."""


@dataclass
class Replacements:
    replaced: dict[str, LogFile | None] = field(default_factory=dict)
    """These files lose all their rows. Each has the file that takes its place, if just one does."""
    repeated: dict[str, dict[str, Shared]] = field(default_factory=lambda: defaultdict(dict))
    """These files lose only the rows that some others repeat."""
    timed: Mapping[str, int] = field(default_factory=dict)
    """It counts the rows of each such file that have a time."""
    notes: list[str] = field(default_factory=list)
    same_folder: set[str] = field(default_factory=set)
    """These files replace one in their own folder. Nodes can log alike, so they replace no other node's."""

    def replace(self, pairs: Iterable[_Pair]) -> None:
        pairs = [(old, new) for old, new in pairs if old.file not in self.replaced]
        self.same_folder |= {new.file for old, new in pairs if old.folder == new.folder}
        for old, new in sorted(pairs, key=lambda pair: pair[0].location == pair[1].location):
            if old.folder == new.folder or new.file not in self.same_folder:
                self.replaced[old.file] = new


def may_share(old: LogFile, new: LogFile) -> bool:
    """A file with no search has no times to go by, but may have an engine's commits."""
    return old.overlaps(new) or (not old.usable and old.folder == new.folder and bool(new.rows))


def find_replacements(
    tables: Tables,
    left: Sequence[LogFile],
    read: Sequence[LogFile],
    unchanged: Sequence[LogFile],
    starts: Mapping[str, Collection[str]],
) -> Replacements:
    """Match the files that have `left` with others. `starts` names the files in `read` by how they begin."""
    found, by_name = Replacements(), {file.file: file for file in read}
    alike = [(old, by_name[name]) for old in left for name in starts.get(old.start or "", ())]
    found.replace((old, new) for old, new in alike if _is_all_in(old, new))
    at_path = {file.location: file for file in read}
    unstamped = [(old, at_path[old.location]) for old in left if not old.stamp and old.location in at_path]
    # Rotation shifts a path's times as a zone does, but the file there then begins as another one did.
    begun = {(old.folder, old.first_ts): old for old in left}
    unstamped = [(old, new) for old, new in unstamped if begun.get((new.folder, new.first_ts), old) is old]
    found.replace((old, new) for old, new in unstamped if _is_in_other_zone(old, new))
    left = [old for old in left if old.file not in found.replaced]
    # A copy can be read while its original is still there, and then stands for it once that has left.
    copies = [(old, new) for old in left if not old.gone for new in unchanged if old.folder == new.folder]
    pairs = [
        (old, new)
        for old in left
        for new in read
        if not old.gone or old.usable or old.location == new.location
    ]
    if pairs := [pair for pair in (*pairs, *copies) if may_share(*pair)]:
        _by_rows(found, pairs, read, compare(tables, pairs, by_name), left)
    return found


def _by_rows(
    found: Replacements,
    pairs: Sequence[_Pair],
    read: Sequence[LogFile],
    seen: Comparison,
    left: Sequence[LogFile],
) -> None:
    found.replace(pair for pair in pairs if seen.have_same_lines(*pair) and pair[1].rows >= pair[0].rows)
    # These are later versions of other files, so they correct nothing at the paths that they moved to.
    followers = {new.file for new in found.replaced.values() if new}
    fresh = {file.file for file in read} - followers
    members = {(old.archive, old.location) for old in left if not old.gone}
    same_members = {new.archive for new in read if (new.archive, new.location) in members}
    for old, new in pairs:
        shared = seen.shared(old, new)
        is_at_path = new.file in fresh and old.location == new.location
        is_at_archive = new.file in fresh and old.archive == new.archive not in {None, *same_members}
        if old.file in found.replaced:
            continue
        if is_at_path and not _has_moved_on(old, new, shared) and _is_correction(old, new, seen):
            found.replaced[old.file] = new
        elif (
            is_at_archive and not old.gone and not _is_long_overlap(shared) and _spans_period(old, new, seen)
        ):
            found.replaced[old.file] = None
        else:
            if (is_at_path and _is_long_overlap(shared)) or _is_partial_copy(old, new, seen):
                found.repeated[old.file][new.file] = shared
            continue
        if shared.rows * 2 < old.usable:
            found.notes.append(
                f"{new.given} is for the same period as the file that had its name, and replaced that "
                f"file's {old.usable:,} rows. To study both, give them under different names."
            )
    of_other_nodes = {
        old.file
        for old, new in pairs
        if new.file in found.same_folder and old.folder != new.folder and seen.shared(old, new).rows
    }
    # A file's searches can arrive again spread over several, as when files are split or merged.
    for name in {old.file for old, _ in pairs if not seen.missing[old.file]} - of_other_nodes:
        found.replaced.setdefault(name, None)
    found.timed = seen.timed
    found.repeated = {name: others for name, others in found.repeated.items() if name not in found.replaced}


def _is_all_in(old: LogFile, new: LogFile) -> bool:
    """Tell whether a file that starts like the old one holds all of it, as it must if that was small."""
    return length_of(old.start or "") < START_BYTES or new.rows >= old.rows


def _is_in_other_zone(old: LogFile, new: LogFile) -> bool:
    """Recognise a file with no stamp whose times have all moved by the offset of a time zone."""
    if not (old.first_ts and old.last_ts and new.first_ts and new.last_ts) or old.rows != new.rows:
        return False
    shift = new.first_ts - old.first_ts
    return shift == new.last_ts - old.last_ts and abs(shift) <= _WIDEST_ZONE and not shift % _ZONE_STEP


def _is_long_overlap(shared: Shared) -> bool:
    return shared.rows >= _BEYOND_CHANCE and shared.first_ts < shared.last_ts


def _has_moved_on(old: LogFile, new: LogFile, shared: Shared) -> bool:
    """An export of the last so many days repeats the end of the one before it, and goes further."""
    if not (old.first_ts and old.last_ts and new.first_ts and new.last_ts):
        return False
    return _is_long_overlap(shared) and old.first_ts < new.first_ts and old.last_ts < new.last_ts


def _is_correction(old: LogFile, new: LogFile, seen: Comparison) -> bool:
    """Late rows and wrong clocks stretch a file's span, so periods are judged by the middle half."""
    if seen.shared(old, new).rows * 2 > min(seen.timed[old.file], seen.timed[new.file]):
        return True
    if not old.usable or new.usable * 2 < old.usable:
        return False
    (early, late), (new_early, new_late) = seen.middle_half(old), seen.middle_half(new)
    has_same_ends = (old.first_ts, old.last_ts) == (new.first_ts, new.last_ts)
    return (early <= new_late and new_early <= late) or (has_same_ends and old.usable < _BEYOND_CHANCE)


def _spans_period(old: LogFile, new: LogFile, seen: Comparison) -> bool:
    """Tell whether the new file is at least half as busy in the old one's middle half as in its own."""
    if not (old.usable and new.usable):
        return False
    (early, late), (new_early, new_late) = seen.middle_half(old), seen.middle_half(new)
    times = seen.times[new.file]
    share = np.mean((early <= times) & (times <= late))
    return bool(share and 4 * share * (new_late - new_early) >= late - early)


def _is_partial_copy(old: LogFile, new: LogFile, seen: Comparison) -> bool:
    most, shared = max(seen.timed[old.file], seen.timed[new.file]), seen.shared(old, new)
    is_alike = seen.have_same_lines(old, new) or shared.rows >= _NEARLY_ALL * most
    return old.folder == new.folder and bool(shared.rows) and is_alike
