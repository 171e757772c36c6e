"""The AOL query log: tab-separated, with a row for each click, and `-` for a query that was removed."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from cachecast.ingest import reasons
from cachecast.ingest.columns import plain_name
from cachecast.ingest.format import LogFormat, Sample
from cachecast.ingest.formats.delimited_text import TITLE_ROWS, delimited_layout
from cachecast.ingest.layout import Layout, Record
from cachecast.ingest.readers.delimited import DelimitedReader
from cachecast.ingest.readers.records import rejected

_NAMES = ["anonid", "query", "querytime", "itemrank", "clickurl"]


@dataclass(frozen=True)
class _AolReader(DelimitedReader):
    def record(self, fields: Sequence[str]) -> Record:
        return rejected(reasons.REMOVED_QUERY) if fields[1] == "-" else super().record(fields)


def _recognise(sample: Sample) -> Layout | None:
    if not any(_NAMES[0] in plain_name(line) for line in sample.lines[:TITLE_ROWS]):
        return None
    layout, reader = delimited_layout(sample)
    is_aol = reader.delimiter == "\t" and [plain_name(name) for name in reader.names] == _NAMES
    return replace(layout, reader=_AolReader(**vars(reader))) if is_aol else None


FORMAT = LogFormat("aol", "The layout of the AOL query log", _recognise)
