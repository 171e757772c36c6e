"""Lists the usual names of a log's columns, and matches a table's names against them."""

import re
from collections.abc import Iterable, Iterator, Sequence

from cachecast.ingest.settings import Columns

# The names have no case or punctuation, and come in tiers. A lower tier is used only if no column of a higher
# one has fitting values. Two names of one tier are ambiguous for a required column; otherwise the first wins.
USUAL_NAMES = {
    "query": (
        "userquery",
        "query searchquery querytext searchterm searchterms searchkeyword searchkeywords searchphrase "
        "searchtext searchstring keyword keywords q "
        "suchbegriff suchanfrage requête recherche búsqueda consulta",
        "rawquery originalquery queries querystring search searchedfor term terms phrase",
    ),
    "timestamp": (
        "querytime searchtime querytimestamp searchtimestamp searchedat querydatetime searchdatetime",
        "timestamp ts datetime dateandtime eventtime eventtimestamp requesttimestamp timestampms "
        "timestamputc epoch unixtime zeitstempel",
        "time timeutc timeiso8601 timelocal createdat created loggedat zeit uhrzeit heure hora",
        "startutc starttime edgestarttimestamp msec",
        "querydate searchdate datesearched eventdate date datecreated datum fecha",
        "collectedat",
    ),
    "date": ("querydate searchdate eventdate date day datum fecha",),
    "user": (
        "userid user uid anonid username clientid visitorid customerid userpseudoid sessionid session "
        "clientip remoteaddr remoteip clienthost cip ipaddress ip",
    ),
    "page": ("pagenumber pageno pagenum resultpage resultspage pageindex currentpage paged page",),
    "clicked_url": ("clickedurls clickedurl clickurl clickurls",),
    "clicked_rank": (
        "clickedranks clickedrank itemrank clickrank clickranks clickposition clickedposition clickpos "
        "clickedpos resultposition resultrank resultpos docrank docposition itemposition hitposition "
        "urlrank searchrank searchposition serpposition rankposition ordinal",
        "rank position pos",
    ),
    "clicks": ("clicks clickcount numclicks clicked isclick isclicked",),
    "result_count": (
        "resultcount resultscount numresults totalresults numfound hitcount totalhits hits results",
    ),
    "latency_ms": ("latencyms responsetimems responsems durationms tookms tookmillis elapsedms qtime took",),
    "logged_in": ("loggedin isloggedin userloggedin authenticated signedin",),
}
USUAL_KEY_FIELDS = ("filter", "filters", "fq", "sort", "sortby", "sortorder", "orderby")
OFFSETS = ("start", "offset", "from", "startindex", "skip")


def plain_name(name: str) -> str:
    """Returns a name without its case, its punctuation, or a remark such as "(UTC)"."""
    return re.sub(r"\([^()]*\)|[\W_]", "", name.lower())


def leaf_name(name: str) -> str:
    return plain_name(name.rpartition(".")[2])


def is_key_field(name: str) -> bool:
    return leaf_name(name) in USUAL_KEY_FIELDS


def match_tiers(tiers: Iterable[str], names: Iterable[str]) -> Iterator[list[str]]:
    """Yields the matching names, a tier at a time. Whole names come before the last parts of nested ones."""
    whole = {name: plain_name(name) for name in names}
    ends = {name: leaf_name(name) for name in whole if "." in name}
    for tier in map(str.split, tiers):
        for forms in (whole, ends):
            if matches := [name for usual in tier for name, form in forms.items() if form == usual]:
                yield matches


def among(usual: str, names: Iterable[str]) -> list[str]:
    return [name for tier in match_tiers([usual], names) for name in tier]


def count_required(names: Sequence[str], chosen: Columns) -> int:
    """Counts the required columns among these names. A header has both."""
    plain = {plain_name(name) for name in names}
    return sum(
        plain_name(getattr(chosen, role) or "\0") in plain - {""}
        or any(match_tiers(USUAL_NAMES[role], names))
        for role in ("query", "timestamp")
    )


def list_names(names: Sequence[str], most: int = 30) -> str:
    """Lists names for a message. A lone surrogate from JSON is replaced, as it could not be printed."""
    listed = ", ".join(name[:60] for name in names[:most]) + (", ..." if len(names) > most else "")
    return listed.encode(errors="replace").decode()
