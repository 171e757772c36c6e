"""Put a log's own line together from what a collector made of it."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from cachecast.ingest import reasons
from cachecast.ingest.readers.streams import Fault, Lines, Wrapped


class Part(NamedTuple):
    text: str
    time: str | None = None
    source: str = ""
    channel: str = ""
    goes_on: bool = False
    """Container runtimes split a long line. The next part on the same channel continues this one."""


def whole_lines(parts: Iterable[tuple[int, Part]], longest: int) -> Lines:
    """A line has the number of its last part."""
    begun, number = defaultdict[str, str](str), 0
    for number, part in parts:
        if isinstance(part.text, Fault):
            yield number, part.text
        elif part.goes_on:
            begun[part.channel] = (begun[part.channel] + part.text)[: longest + 1]
        elif len(text := begun.pop(part.channel, "") + part.text) > longest:
            yield number, Fault(reasons.LONG_LINE)
        else:
            yield number, wrapped(text, part.time, part.source)
    if begun:
        yield number + 1, Fault(reasons.CUT_SHORT)


def wrapped(text: str, time: str | None, source: str) -> Wrapped:
    line = Wrapped(text)
    line.time, line.source = time, source
    return line


def time_of(line: str) -> str | None:
    return line.time if isinstance(line, Wrapped) else None


def source_of(line: str) -> str:
    return line.source if isinstance(line, Wrapped) else ""
