"""Reads the AOL query log, which is tab-separated, with a row for each click and `-` for a removed query."""

import re
from dataclasses import replace

from cachecast.ingest.format import LogFormat, Sample
from cachecast.ingest.formats.delimited_text import (
    TITLE_ROWS,
    delimited_layout,
    headerless_layout,
    most_lines_match,
)
from cachecast.ingest.layout import Layout
from cachecast.ingest.tabular.names import plain_name

_NAMES = ["anonid", "query", "querytime", "itemrank", "clickurl"]
_LINE = re.compile(r"\d+\t[^\t]*\t\d{4}-\d\d-\d\d \d\d:\d\d:\d\d(\t\d*(\t\S*)?)?")
_CLICK = re.compile(r"\t\d+\thttps?://\S+$")
_NUMBERS = {"user": "1", "query": "2", "timestamp": "3", "clicked_rank": "4", "clicked_url": "5"}


def _recognise(sample: Sample) -> Layout | None:
    if most_lines_match(_LINE, sample.lines) and any(
        map(_CLICK.search, sample.lines)
    ):  # The header is missing.
        return replace(headerless_layout(sample, "\t", [*_NUMBERS.values()], **_NUMBERS), removed_query="-")
    if not any(_NAMES[0] in plain_name(line) for line in sample.lines[:TITLE_ROWS]):
        return None
    layout, reader = delimited_layout(sample)
    is_aol = reader.delimiter == "\t" and [plain_name(name) for name in reader.names] == _NAMES
    return layout if is_aol else None


FORMAT = LogFormat("aol", "The layout of the AOL query log", _recognise)
