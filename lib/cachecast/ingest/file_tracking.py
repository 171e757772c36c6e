"""Tracks where the stored files are now. A file's name in the log is not its path, because rotation gives one
path to many files in turn."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

from cachecast.ingest.fingerprints import stamps_of
from cachecast.ingest.formats.parquet import DELTA
from cachecast.ingest.log_file import LogFile, folder_of
from cachecast.ingest.time_style import day_in_name
from cachecast.storage import files

_NUMBERED = re.compile(r"(.*?)(?:#(\d{4,}))?", re.DOTALL)


@dataclass(frozen=True)
class FileTracker:
    stamps: Mapping[str, str]
    """These are the stamps of the files that were given, by path."""
    _other_stamps: dict[str, str] = field(default_factory=dict)

    def is_given(self, file: LogFile) -> bool:
        return not file.gone and file.given in self.stamps and not self.has_left(file)

    def has_left(self, file: LogFile) -> bool:
        """Tells whether a file's path no longer holds what was read. A file with no stamp counts as gone."""
        if file.gone:
            return True
        if file.format == DELTA.name:
            return file.given not in self.stamps and not files.exists(file.given)
        if file.given not in self.stamps and file.given not in self._other_stamps:
            found = stamps_of(files.walk(file.given)) if files.exists(file.given) else {}
            self._other_stamps[file.given] = found.get(file.given, "")
        return (self.stamps.get(file.given) or self._other_stamps[file.given]) != file.stamp

    def followed(self, known: Iterable[LogFile]) -> dict[str, LogFile]:
        """Returns the files by name, with the new paths of those that were only renamed."""
        found = {file.file: file for file in known}
        by_stamp = defaultdict[str | None, dict[str, list[LogFile]]](dict)
        for file in found.values():
            by_stamp[file.stamp].setdefault(file.given, []).append(file)
        moves = {path: by_stamp[stamp].pop(path, []) for path, stamp in self.stamps.items()}
        for path in (path for path in self.stamps if not moves[path]):
            same_stamp = by_stamp[self.stamps[path]]
            # A date in a name can be the date of the searches.
            left = [old for old in same_stamp if day_in_name(old) == day_in_name(path)]
            if left := [old for old in left if self.has_left(same_stamp[old][0])]:
                moves[path] = same_stamp.pop(max(left, key=lambda old: folder_of(old) == folder_of(path)))
        return found | {file.file: _moved_to(file, path) for path, inside in moves.items() for file in inside}


def _moved_to(file: LogFile, given: str) -> LogFile:
    path = given + file.location.removeprefix(file.given)
    return replace(file, path=path, archive=file.archive and given, gone=False)


class FileNames:
    """Gives the files that have had one path the names `solr.log`, `solr.log#0002` and so on."""

    def __init__(self, taken: Iterable[str]) -> None:
        self._highest = defaultdict[str, int](int)
        for path, number in map(_split, taken):
            self._highest[path] = max(self._highest[path], number)

    def next_after(self, name: str) -> str:
        """Returns a free name. That is `name` itself, if no name of its series is taken."""
        path, number = _split(name)
        number = self._highest[path] = max(number, self._highest[path] + 1)
        return path if number == 1 else f"{path}#{number:04}"


def _split(name: str) -> tuple[str, int]:
    found = _NUMBERED.fullmatch(name)
    assert found is not None
    return found[1], int(found[2] or 1)
