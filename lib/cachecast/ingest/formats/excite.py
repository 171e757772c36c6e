"""The Excite query logs: tab-separated, with no header."""

import re

from cachecast.ingest.columns import find_columns
from cachecast.ingest.format import LogFormat, Sample
from cachecast.ingest.formats.delimited_text import mostly
from cachecast.ingest.layout import Layout
from cachecast.ingest.readers.delimited import DelimitedReader

_LINE = re.compile(r"[0-9A-Fa-f]{8,32}\t\d{12}(\t[^\t]*)?")
_NAMES = ("user", "time", "query")


def _recognise(sample: Sample) -> Layout | None:
    if not mostly(_LINE, sample.lines):
        return None
    columns = find_columns(_NAMES, sample.settings.columns, sample.file)
    return Layout(columns, DelimitedReader(sample.text, "\t", False, _NAMES, 0, 1, 2))


FORMAT = LogFormat("excite", "The layout of the Excite query logs", _recognise)
