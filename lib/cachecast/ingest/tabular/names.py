"""The usual names of a log's columns."""

import re
from collections.abc import Iterable, Iterator, Sequence

from cachecast.ingest.settings import Columns

REQUIRED = ("query", "timestamp")

# Names without case or punctuation, in tiers: a lower tier is looked at only when no column of a higher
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
    """A name without its case, its punctuation, or a remark such as "(UTC)"."""
    return re.sub(r"\([^()]*\)|[\W_]", "", name.lower())


def leaf_name(name: str) -> str:
    return plain_name(name.rpartition(".")[2])


def is_key_field(name: str) -> bool:
    return leaf_name(name) in USUAL_KEY_FIELDS


def in_tiers(tiers: Iterable[str], names: Iterable[str]) -> Iterator[list[str]]:
    """The names that are among these, a tier at a time. Whole names come before the ends of nested ones."""
    whole = {name: plain_name(name) for name in names}
    ends = {name: leaf_name(name) for name in whole if "." in name}
    for tier in map(str.split, tiers):
        for forms in (whole, ends):
            if matches := [name for usual in tier for name, form in forms.items() if form == usual]:
                yield matches


def among(usual: str, names: Iterable[str]) -> list[str]:
    return [name for tier in in_tiers([usual], names) for name in tier]


def required_among(names: Sequence[str], chosen: Columns) -> int:
    """How many of the required columns these names offer: 2 for a header."""
    plain = {plain_name(name) for name in names}
    return sum(
        plain_name(getattr(chosen, role) or "\0") in plain - {""} or any(in_tiers(USUAL_NAMES[role], names))
        for role in REQUIRED
    )


def first_few(names: Sequence[str], most: int = 30) -> str:
    """An escape in JSON can stand for half a character, which could be neither printed nor stored."""
    listed = ", ".join(name[:60] for name in names[:most]) + (", ..." if len(names) > most else "")
    return listed.encode(errors="replace").decode()
