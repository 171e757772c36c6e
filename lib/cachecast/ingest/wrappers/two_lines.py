"""Joins the two lines of Java's own logging, which Solr used until 4.3: time and class, then the message."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import BinaryIO

from cachecast.ingest.format import Sample
from cachecast.ingest.layout import Piece
from cachecast.ingest.readers.streams import BadLine, Lines, Text
from cachecast.ingest.wrappers.parts import source_of, wrapped

_HEADING = re.compile(r"(.{6,30}? \d{1,2}:\d\d:\d\d(?:\s[AaPp][Mm])?) ((?:\w++\.)++[\w$]+) [\w$<>]+\s*")
_MESSAGE = re.compile(r"[^\W\d]{4,20}: ")


@dataclass(frozen=True)
class _TwoLines:
    outer: Text
    name = "two-line entries"
    spans_lines = True

    def lines(self, stream: BinaryIO, piece: Piece) -> Lines:
        heading = None
        for number, line in self.outer.lines(stream, piece):
            if found := _HEADING.fullmatch(line):
                heading = found
            elif heading and not isinstance(line, BadLine):
                yield number, wrapped(f"INFO {heading[2]} {line}", heading[1], source_of(line))
                heading = None
            else:
                yield number, line


def two_lines(sample: Sample) -> Iterator[_TwoLines]:
    pairs = zip(sample.lines[:200], sample.lines[1:], strict=False)
    if any(_MESSAGE.match(second) and _HEADING.fullmatch(first) for first, second in pairs):
        yield _TwoLines(sample.text)
