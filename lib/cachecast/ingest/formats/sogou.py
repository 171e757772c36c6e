"""Reads the Sogou query logs, which are tab-separated, have no header, and are mostly in GBK."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from cachecast.ingest import reasons
from cachecast.ingest.format import LogFormat, Sample
from cachecast.ingest.formats.delimited_text import most_lines_match
from cachecast.ingest.layout import JOIN_MS, Layout, Record
from cachecast.ingest.readers.delimited import DelimitedReader
from cachecast.ingest.readers.records import rejected
from cachecast.ingest.tabular.table_layout import table_layout

_LINE = re.compile(r"(\d{14}|\d\d:\d\d:\d\d)\t\w+\t[^\t]*\t\d+[ \t]\d+\t[^\t]*")
_NAMES = ("time", "user", "query", "click_rank", "click_order", "click_url")
_LATER_CLICK_MS = 30 * 60 * 1000


@dataclass(frozen=True)
class _SogouReader(DelimitedReader):
    """Reads a row for each click, which has the click's time and its number among the search's clicks."""

    def record(self, fields: Sequence[str]) -> Record:
        time, user, query, *click = fields
        if ":" in time:  # Only the 2008 release has colons in its times.
            query = query.removeprefix("[").removesuffix("]").replace("+", " ")
        if len(click) == 2:
            click = [*click[0].partition(" ")[::2], click[1]]
        fields = [time, user, query, *click]
        if not (fields[3].isdecimal() and fields[4].isdecimal()):
            return rejected(reasons.BAD_LINE)
        return {**super().record(fields), JOIN_MS: "0" if fields[4] == "1" else str(_LATER_CLICK_MS)}


def _recognise(sample: Sample) -> Layout | None:
    if not most_lines_match(_LINE, sample.lines):
        return None
    layout = table_layout(dict.fromkeys(_NAMES, ()), sample.settings, sample.file)
    reader = _SogouReader(sample.text, "\t", False, _NAMES, min_fields=5, query_field=2, usual_fields=7)
    return replace(layout, reader=reader, join_ms=0)


def _encoding(start: bytes) -> str | None:
    lines = start.decode("latin-1").replace("\r", "").split("\n")[:-1]
    if not (lines and most_lines_match(_LINE, lines)):
        return None
    return "utf-8" if start.decode(errors="replace").count("\ufffd") < len(lines) / 4 else "gb18030"


FORMAT = LogFormat("sogou", "The layout of the Sogou query logs", _recognise, encoding=_encoding)
