"""Recognises a table of web requests, and finds its columns `url`, `arguments` and those in `_DETAILS`."""

import re

from cachecast.ingest.settings import Columns
from cachecast.ingest.tabular.columns import find_column, holds_urls, usual_queries
from cachecast.ingest.tabular.contents import ARGUMENTS, TARGET, WHOLE, FirstRows, filled, is_mostly
from cachecast.ingest.tabular.names import among, leaf_name
from cachecast.ingest.urls.decoding import target_of
from cachecast.ingest.urls.paths import before_term

_URL_NAMES = (
    "request requestline requesturi requesturl clientrequesturi uri url fullurl original requestpath csuri "
    "csuristem uristem pagelocation pageurl pagepath path page"
)
_ARGUMENT_NAMES = "args querystring csuriquery uriquery urlquery queryparams params qs query search"
_DETAILS = {
    "method": ("method requestmethod httpmethod csmethod clientrequestmethod verb", re.compile("[A-Z]{3,7}")),
    "status": (
        "status statuscode downstreamstatus edgeresponsestatus scstatus elbstatuscode httpstatus "
        "responsestatus responsecode response",
        re.compile(r"[0-5]\d\d"),
    ),
    "host": (
        "xhostheader httphost requesthost clientrequesthost cshost vhost domain host servername",
        re.compile(r"[\w-]+\.[\w.-]+(:\d+)?"),
    ),
    "bytes": ("bodybytessent bytessent downstreamcontentsize responsesize scbytes size bytes", WHOLE),
    "took": ("requesttime upstreamresponsetime", re.compile(r"\d{1,4}\.\d{1,3}|0")),
}
_OTHER_PAGES = re.compile("refer|click|redirect|previous|landing|result")


def request_columns(table: FirstRows, chosen: Columns) -> dict[str, str]:
    """Returns the columns by role, or none if the table has a column of plain queries or none of URLs."""
    given = chosen.query and find_column(chosen.query, table)
    plain = [given] if given else [name for name in usual_queries(table) if filled(table[name])]
    if plain and not holds_urls(table[plain[0]]):
        return {}
    own = [name for name in table if not _OTHER_PAGES.search(leaf_name(name))]
    urls = [name for name in [*plain, *among(_URL_NAMES, own), *own] if is_mostly(TARGET, table[name])]
    whole = [name for name in urls if any("?" in text for text in filled(table[name]))]
    named = [*plain, *among(_ARGUMENT_NAMES, own)]
    arguments = [name for name in named if is_mostly(ARGUMENTS, table[name])]
    arguments += [name for name in named if urls and not filled(table[name])]
    roles = {"url": (whole or urls)[0]} if urls else {}
    if arguments and (not whole or arguments[0] == given):
        roles["arguments"] = arguments[0]
    for role, (usual, pattern) in _DETAILS.items() if roles else ():
        if names := [name for name in among(usual, table) if is_mostly(pattern, table[name])]:
            roles[role] = names[0]
    has_terms = bool(urls) and any(before_term(target_of(text).path) for text in filled(table[urls[0]]))
    if (
        whole
        or arguments
        or has_terms
        or len(roles.keys() - {"took"}) > 1
        or (chosen.query or "").startswith("/")
    ):
        return roles
    return {}
