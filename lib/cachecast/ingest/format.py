"""Defines how a log format is declared, and the sample of a file by which it is recognised."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, BinaryIO

from cachecast.errors import InputError
from cachecast.ingest import reasons
from cachecast.ingest.layout import Layout, Piece
from cachecast.ingest.readers.json_objects import flatten, load_object
from cachecast.ingest.readers.sniffing import Head
from cachecast.ingest.readers.streams import BadLine, Text
from cachecast.ingest.settings import Logs
from cachecast.ingest.tabular.contents import FIRST_ROWS

_HEAD_CHARACTERS = 4 << 20


@dataclass(frozen=True)
class Sample:
    stream: BinaryIO
    file: str
    settings: Logs
    text: Text = Text("utf-8", "\n", 0)  # noqa: RUF009  Text is immutable.
    head: Head = ()
    """The head has the first lines that are readable and not blank. It is empty for a binary format."""

    @cached_property
    def lines(self) -> list[str]:
        return [line for _, line in self.head]

    @cached_property
    def objects(self) -> list[dict[str, Any]] | None:
        """Returns the lines that are JSON objects, flattened, or None if the file is not JSON."""
        opening = sum(line.lstrip().startswith("{") for line in self.lines)
        if opening * 2 < len(self.lines) and self.lines[0].strip()[:2] not in ("{", "[", "[{"):
            return None
        values = (load_object(line, self.settings.limits.json_depth) for line in self.lines)
        return [dict(flatten(value)) for value in values if isinstance(value, dict)]


def sample_of(stream: BinaryIO, file: str, settings: Logs, text: Text) -> Sample | None:
    """Reads the first lines of a file. Returns None if all lines are blank."""
    head, characters, bad_lines = [], 0, []
    for number, line in text.lines(stream, Piece(file)):
        if isinstance(line, BadLine):
            bad_lines.append(str(line))
        elif line.strip():
            head.append((number, line))
            characters += len(line)
        if len(head) + len(bad_lines) >= FIRST_ROWS or characters > _HEAD_CHARACTERS:
            break
    if bad_lines and not head:
        fix = reasons.UNPARSABLE.get(bad_lines[0], "Give a log of searches")
        raise InputError(f"{file} has no line that can be read: {bad_lines[0]}. {fix}.")
    return Sample(stream, file, settings, text, head) if head else None


@dataclass(frozen=True)
class LogFormat:
    name: str
    description: str
    """The report shows this text."""
    recognise: Callable[[Sample], Layout | None]
    """It returns how to read the file, or None if the file has another format."""
    magic: re.Pattern[bytes] | None = None
    """It matches the first eight bytes of a binary format."""
    encoding: Callable[[bytes], str | None] | None = None
    """It detects the encoding from a file's start, for a format that usually has a legacy one."""
