"""The Excite query logs: tab-separated, with no header."""

import re
from dataclasses import replace

from cachecast.ingest.format import LogFormat, Sample
from cachecast.ingest.formats.delimited_text import mostly
from cachecast.ingest.layout import Layout
from cachecast.ingest.readers.delimited import DelimitedReader
from cachecast.ingest.tabular.layout_of import table_layout

_LINE = re.compile(r"[0-9A-Fa-f]{8,32}\t\d{12}(\t[^\t]*)?")
_NAMES = ("user", "time", "query")


def _recognise(sample: Sample) -> Layout | None:
    if not mostly(_LINE, sample.lines):
        return None
    layout = table_layout(dict.fromkeys(_NAMES, ()), sample.settings, sample.file)
    return replace(layout, reader=DelimitedReader(sample.text, "\t", False, _NAMES, 0, 1, 2, 2))


FORMAT = LogFormat("excite", "The layout of the Excite query logs", _recognise)
