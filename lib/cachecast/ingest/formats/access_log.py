"""The access logs of nginx, Apache and Jetty, in the common or the combined format."""

import re

from cachecast.ingest.format import LogFormat
from cachecast.ingest.readers.requests import BRACKETED_TIME, REQUEST, by_pattern

_ADDRESS = r"\d+\.\d+\.\d+\.\d+|[0-9A-Fa-f]*:[0-9A-Fa-f:.]+"
_HOST = rf"(?P<host>[\w.-]+:\d+(?= [^-])|(?:[\w-]++\.)++[A-Za-z]++(?= (?:{_ADDRESS}) ))"
# The remote user is the last of the fields between the address and the time, if there are several.
_IDENTITY = (
    r"(?:- - [^\[]{0,300}+|(?:[^\s\[]{1,300}+ ){1,9}?(?P<remote_user>[^\s\[]{1,300}+) (?=\[)|[^\[]{1,300}+)"
)
_LINE = re.compile(
    rf"(?:{_HOST} )?(?P<user>[^\s\[]++) {_IDENTITY}{BRACKETED_TIME} "
    rf"{REQUEST} (?P<status>\d{{3}})\b(?: (?P<bytes>\d{{1,12}})\b)?"
)
_ERROR_LINE = re.compile(r"\d{4}/\d\d/\d\d [\d:]+ \[\w+\] |\[\w{3} \w{3} [\d :.]+\] \[")

FORMAT = LogFormat("access_log", "An access log of nginx or Apache", by_pattern(_LINE, _ERROR_LINE))
