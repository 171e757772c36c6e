"""Removes the time, host or container name that a collector puts before each line."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import BinaryIO

from cachecast.ingest.format import Sample
from cachecast.ingest.layout import Piece
from cachecast.ingest.readers.streams import Lines, Text
from cachecast.ingest.tabular.names import count_required
from cachecast.ingest.wrappers.parts import Part, source_of, time_of, whole_lines

_ISO = r"(?P<time>\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(?:\.\d+)?(?:Z|[+-]\d\d:?\d\d))"
_DAY_AND_HOUR = r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d"
_NAMES = r"(?:[\w:./@\[\]-]++ ){0,4}?"
_NO_YEAR = r"[A-Z][a-z]{2} [ \d]?\d \d\d:\d\d:\d\d(?:\.\d+)?"
_COLOUR = r"(?:\x1b\[[\d;]*m)?"
_PROGRAM = r"(?:(?P<source>[\w.:-]++) )?[\w./@-]++(?:\[[\w.]+\])?: "
_PATTERNS = {
    "Kubernetes": rf"{_ISO} (?P<channel>stdout|stderr) (?:F|(?P<is_partial>P))(?: |$)",
    "Compose": rf"{_COLOUR}(?P<source>[A-Za-z][\w.@-]*+) ++\|(?: ?\x1b\[0m)? ?",
    "kubectl": r"\[(?P<source>pod/[^\]\s]+)\] ",
    "syslog": rf"(?:<\d+>)?(?:{_ISO}|{_NO_YEAR}) {_PROGRAM}",
    "syslog 5424": rf"<\d+>1 {_ISO} (?P<source>\S++)(?: \S++){{3}} (?:-|(?:\[(?:[^\]\\]|\\.)*+\])++) \ufeff?",
    "times, names": rf"(?:\w{{3}} )?{_DAY_AND_HOUR}[\w:.+-]*+ {_NAMES}(?=\[?{_DAY_AND_HOUR})",
    "times": rf"{_ISO} ",
}


@dataclass(frozen=True)
class _Prefix:
    outer: Text
    name: str
    pattern: re.Pattern[str]

    @property
    def spans_lines(self) -> bool:
        return "is_partial" in self.pattern.groupindex

    def lines(self, stream: BinaryIO, piece: Piece) -> Lines:
        parts = ((number, self._part(line)) for number, line in self.outer.lines(stream, piece))
        return whole_lines(parts, self.outer.longest_line)

    def _part(self, line: str) -> Part:
        if not (prefix := self.pattern.match(line)):
            return Part(line, channel="none")
        groups = prefix.groupdict()
        time, source = groups.get("time") or time_of(line), source_of(line) or groups.get("source") or ""
        channel = source + groups.get("channel", "")
        return Part(line[prefix.end() :], time, source, channel, bool(groups.get("is_partial")))


def prefixes(sample: Sample) -> Iterator[_Prefix]:
    if count_required(sample.lines[0][:1000].split("|"), sample.settings.columns) == 2:
        return  # This is the header of a table whose columns are separated by bars.
    lines = sample.lines[:100]
    for name, pattern in _PATTERNS.items():
        if sum(bool(re.match(pattern, line)) for line in lines) * 2 > len(lines):
            yield _Prefix(sample.text, name, re.compile(pattern))
            return
