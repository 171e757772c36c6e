"""Reassembles a log's lines from the parts into which a collector split them."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from cachecast.ingest import reasons
from cachecast.ingest.readers.streams import BadLine, Lines


class WrappedLine(str):
    """Holds a line, with the time and the host or container that its wrapper gave it."""

    time: str | None
    source: str


class Part(NamedTuple):
    text: str
    time: str | None = None
    source: str = ""
    channel: str = ""
    is_partial: bool = False
    """Container runtimes split a long line. If this is set, the channel's next part continues it."""


def whole_lines(parts: Iterable[tuple[int, Part]], longest: int) -> Lines:
    """Yields each line with the number of its last part."""
    unfinished, number = defaultdict[str, str](str), 0
    for number, part in parts:
        if isinstance(part.text, BadLine):
            yield number, part.text
        elif part.is_partial:
            unfinished[part.channel] = (unfinished[part.channel] + part.text)[: longest + 1]
        elif len(text := unfinished.pop(part.channel, "") + part.text) > longest:
            yield number, BadLine(reasons.LONG_LINE)
        else:
            yield number, wrapped(text, part.time, part.source)
    if unfinished:
        yield number + 1, BadLine(reasons.CUT_SHORT)


def wrapped(text: str, time: str | None, source: str) -> WrappedLine:
    line = WrappedLine(text)
    line.time, line.source = time, source
    return line


def time_of(line: str) -> str | None:
    return line.time if isinstance(line, WrappedLine) else None


def source_of(line: str) -> str:
    return line.source if isinstance(line, WrappedLine) else ""
