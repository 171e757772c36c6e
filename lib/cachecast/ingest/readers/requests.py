"""What the logs that give a web request on each line share."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace

from cachecast.ingest import reasons
from cachecast.ingest.format import Sample
from cachecast.ingest.layout import Layout, Record
from cachecast.ingest.readers.records import LineReader, rejected
from cachecast.ingest.tabular.layout_of import table_layout
from cachecast.ingest.urls.decoding import target_of
from cachecast.ingest.urls.paths import is_asset, is_of_service

_TIME = r"\d\d/\w{3}/\d{4}:[\d:.]+(?: [+-]\d{4})?|\d{4}-\d\d-\d\dT[^\]]{1,30}"
BRACKETED_TIME = rf"\[(?P<timestamp>{_TIME})\]"
REQUEST = r'"(?P<url>(?:[^"\\]++|\\.)*+)"'
# Columns are named in brackets, so that none is taken for a parameter of the URLs.
_SHOWN = {"timestamp": "time", "user": "address"}
_SPLICE = re.compile(rf'\[(?:{_TIME})\] "')


@dataclass(frozen=True)
class _PatternReader(LineReader):
    pattern: re.Pattern[str]
    names: tuple[str, ...]
    other: re.Pattern[str] | None
    cut_short: re.Pattern[str] | None

    def parse(self, line: str) -> Record:
        if entry := self.pattern.match(line):
            is_spliced = _SPLICE.search(line, entry.end())
            return (
                rejected(reasons.BAD_LINE)
                if is_spliced
                else dict(zip(self.names, entry.groups(), strict=True))
            )
        if self.cut_short and (entry := self.cut_short.match(line)):
            path = target_of(entry["url"]).path
            return rejected(
                reasons.NOT_A_SEARCH if is_asset(path) or is_of_service(path) else reasons.CUT_SHORT
            )
        # A collector's stream has other programs' lines too.
        is_other = (self.other and self.other.match(line)) or (self.text.wrappers and " HTTP/" not in line)
        return rejected(reasons.NOT_A_SEARCH if is_other else reasons.BAD_LINE)


def by_pattern(
    pattern: re.Pattern[str], other: re.Pattern[str] | None = None, cut_short: re.Pattern[str] | None = None
) -> Callable[[Sample], Layout | None]:
    """The pattern's groups are named for their roles. `other` matches sound lines that are no requests."""

    def recognise(sample: Sample) -> Layout | None:
        roles = {role: f"({_SHOWN.get(role, role)})" for role in pattern.groupindex}
        reader = _PatternReader(sample.text, pattern, (*roles.values(),), other, cut_short)
        requests = sum(bool(pattern.match(line)) for line in sample.lines)
        if not requests or requests < sum(
            reader.parse(line) == rejected(reasons.BAD_LINE) for line in sample.lines
        ):
            return None
        layout = table_layout(dict.fromkeys(reader.names, ()), sample.settings, sample.file, **roles)
        return replace(layout, reader=reader)

    return recognise
