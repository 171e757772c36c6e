"""The logs of Amazon's load balancers, and HAProxy's HTTP log."""

import re

from cachecast.ingest.format import LogFormat
from cachecast.ingest.readers.requests import BRACKETED_TIME, REQUEST, by_pattern

_AMAZON = re.compile(
    r"(?:\w++ )?(?P<timestamp>\d{4}-\d\d-\d\dT[\d:.]+Z) \S++ (?P<user>\S+):\d+ \S++(?: [\d.-]++){3} "
    rf"(?P<status>\d{{3}}|-) \S++ [\d-]++ (?P<bytes>[\d-]++) {REQUEST}"
)
_BEFORE_REQUEST = (
    rf"(?:haproxy\[\d+\]: )?(?P<user>\S+):\d+ {BRACKETED_TIME} \S++ \S++ (?:[\d+-]++/){{4}}[\d+-]++ "
    r"(?P<status>\d{3}|-1) \+?(?P<bytes>\d++)(?: \S++){5}"
    r"(?: \{(?:(?P<host>[\w-]++(?:\.[\w-]++)*\.[A-Za-z]++)(?::\d+)?(?=[|}]))?[^}]*+\})?(?: \{[^}]*+\})? "
)
# Its other lines are of servers, health checks and connections.
_NO_REQUEST = re.compile(r'[^"]*+$')

ALB = LogFormat("alb", "The log of an Amazon load balancer", by_pattern(_AMAZON))
HAPROXY = LogFormat(
    "haproxy",
    "HAProxy's HTTP log",
    by_pattern(
        re.compile(_BEFORE_REQUEST + REQUEST), _NO_REQUEST, re.compile(_BEFORE_REQUEST + '"(?P<url>.*)')
    ),
)
