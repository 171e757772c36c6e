"""Reads the Excite query logs, which are tab-separated and have no header."""

import re
from dataclasses import replace

from cachecast.ingest.format import LogFormat, Sample
from cachecast.ingest.formats.delimited_text import most_lines_match
from cachecast.ingest.layout import Layout
from cachecast.ingest.readers.delimited import DelimitedReader
from cachecast.ingest.tabular.table_layout import table_layout

_LINE = re.compile(r"[0-9A-Fa-f]{8,32}\t\d{12}(\t[^\t]*)?")
_NAMES = ("user", "time", "query")


def _recognise(sample: Sample) -> Layout | None:
    if not most_lines_match(_LINE, sample.lines):
        return None
    layout = table_layout(dict.fromkeys(_NAMES, ()), sample.settings, sample.file)
    reader = DelimitedReader(sample.text, "\t", False, _NAMES, time_field=1, min_fields=2, query_field=2)
    return replace(layout, reader=reader)


FORMAT = LogFormat("excite", "The layout of the Excite query logs", _recognise)
