"""Reads the request logs of nginx, Apache, Jetty, HAProxy and Amazon's load balancers."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace

from cachecast.ingest import reasons
from cachecast.ingest.format import LogFormat, Sample
from cachecast.ingest.layout import Layout, Record
from cachecast.ingest.readers.records import LineReader, rejected
from cachecast.ingest.tabular.table_layout import table_layout
from cachecast.ingest.urls.decoding import target_of
from cachecast.ingest.urls.paths import is_asset, is_service_path

_TIME = r"\d\d/\w{3}/\d{4}:[\d:.]+(?: [+-]\d{4})?|\d{4}-\d\d-\d\dT[^\]]{1,30}"
_BRACKETED_TIME = rf"\[(?P<timestamp>{_TIME})\]"
_REQUEST = r'"(?P<url>(?:[^"\\]++|\\.)*+)"'
# Columns are named in brackets, so that none is taken for a parameter of the URLs.
_SHOWN = {"timestamp": "time", "user": "address"}
_SPLICE = re.compile(rf'\[(?:{_TIME})\] "')

_ADDRESS = r"\d+\.\d+\.\d+\.\d+|[0-9A-Fa-f]*:[0-9A-Fa-f:.]+"
_HOST = rf"(?P<host>[\w.-]+:\d+(?= [^-])|(?:[\w-]++\.)++[A-Za-z]++(?= (?:{_ADDRESS}) ))"
# The remote user is the last of the fields between the address and the time, if there are several.
_IDENTITY = (
    r"(?:- - [^\[]{0,300}+|(?:[^\s\[]{1,300}+ ){1,9}?(?P<remote_user>[^\s\[]{1,300}+) (?=\[)|[^\[]{1,300}+)"
)
# nginx writes a time in seconds with three decimals. The first after the usual fields is $request_time.
_TOOK = (
    r'(?=(?: "[^"]*+" "[^"]*+")?+(?: [^ ]++)*? (?:(?i:u?rt|\w*(?:request|response)_?time|duration)[=:])?'
    r'"?(?P<took>\d{1,4}\.\d{3})(?![\w.])|)'
)
_COMBINED = re.compile(
    rf"(?:{_HOST} )?(?P<user>[^\s\[]++) {_IDENTITY}{_BRACKETED_TIME} "
    rf"{_REQUEST} (?P<status>\d{{3}})\b(?: (?P<bytes>\d{{1,12}})\b)?{_TOOK}"
)
_ERROR_LINE = re.compile(r"\d{4}/\d\d/\d\d [\d:]+ \[\w+\] |\[\w{3} \w{3} [\d :.]+\] \[")

_AMAZON = re.compile(
    r"(?:\w++ )?(?P<timestamp>\d{4}-\d\d-\d\dT[\d:.]+Z) \S++ (?P<user>\S+):\d+ \S++(?: [\d.-]++){3} "
    rf"(?P<status>\d{{3}}|-) \S++ [\d-]++ (?P<bytes>[\d-]++) {_REQUEST}"
)
_HAPROXY_START = (
    rf"(?:haproxy\[\d+\]: )?(?P<user>\S+):\d+ {_BRACKETED_TIME} \S++ \S++ (?:[\d+-]++/){{4}}[\d+-]++ "
    r"(?P<status>\d{3}|-1) \+?(?P<bytes>\d++)(?: \S++){5}"
    r"(?: \{(?:(?P<host>[\w-]++(?:\.[\w-]++)*\.[A-Za-z]++)(?::\d+)?(?=[|}]))?[^}]*+\})?(?: \{[^}]*+\})? "
)
_HAPROXY = re.compile(_HAPROXY_START + _REQUEST)
_HAPROXY_CUT_SHORT = re.compile(_HAPROXY_START + '"(?P<url>.*)')
# HAProxy's other lines are about servers, health checks and connections.
_HAPROXY_OTHER = re.compile(r'[^"]*+$')


@dataclass(frozen=True)
class _PatternReader(LineReader):
    pattern: re.Pattern[str]
    names: tuple[str, ...]
    other: re.Pattern[str] | None
    cut_short: re.Pattern[str] | None

    def parse(self, line: str) -> Record:
        if entry := self.pattern.match(line):
            if _SPLICE.search(line, entry.end()):
                return rejected(reasons.BAD_LINE)
            return dict(zip(self.names, entry.groups(), strict=True))
        if self.cut_short and (entry := self.cut_short.match(line)):
            path = target_of(entry["url"]).path
            is_other = is_asset(path) or is_service_path(path)
            return rejected(reasons.NOT_A_SEARCH if is_other else reasons.CUT_SHORT)
        # A collector's stream has other programs' lines too.
        if (self.other and self.other.match(line)) or (self.text.wrappers and " HTTP/" not in line):
            return rejected(reasons.NOT_A_SEARCH)
        return rejected(reasons.BAD_LINE)


def _by_pattern(
    pattern: re.Pattern[str], other: re.Pattern[str] | None = None, cut_short: re.Pattern[str] | None = None
) -> Callable[[Sample], Layout | None]:
    """Builds a recogniser. The pattern's groups are named for roles, and `other` matches non-requests."""

    def recognise(sample: Sample) -> Layout | None:
        roles = {role: f"({_SHOWN.get(role, role)})" for role in pattern.groupindex}
        reader = _PatternReader(sample.text, pattern, (*roles.values(),), other, cut_short)
        requests = sum(bool(pattern.match(line)) for line in sample.lines)
        damaged = (reader.parse(line) == rejected(reasons.BAD_LINE) for line in sample.lines)
        if not requests or requests < sum(damaged):
            return None
        layout = table_layout(dict.fromkeys(reader.names, ()), sample.settings, sample.file, **roles)
        return replace(layout, reader=reader)

    return recognise


FORMAT = LogFormat("access_log", "An access log of nginx or Apache", _by_pattern(_COMBINED, _ERROR_LINE))
ALB = LogFormat("alb", "The log of an Amazon load balancer", _by_pattern(_AMAZON))
HAPROXY = LogFormat(
    "haproxy", "HAProxy's HTTP log", _by_pattern(_HAPROXY, _HAPROXY_OTHER, _HAPROXY_CUT_SHORT)
)
