"""Find which column of a log holds what."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from cachecast.errors import InputError
from cachecast.ingest.settings import Columns

REQUIRED = ("query", "timestamp")

# Names without case or punctuation, in tiers: a lower tier is looked at only when the higher are
# absent. Two names of one tier are ambiguous for a required column; otherwise the first wins.
_USUAL_NAMES = {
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
        "querydate searchdate datesearched eventdate date datecreated datum fecha",
    ),
    "date": ("querydate searchdate eventdate date day datum fecha",),
    "user": (
        "userid user uid anonid username clientid visitorid customerid userpseudoid sessionid session "
        "clientip remoteaddr ipaddress ip",
    ),
    "page": ("pagenumber pageno pagenum resultpage resultspage page",),
    "clicked_url": ("clickedurls clickedurl clickurl clickurls",),
    "clicked_rank": ("clickedranks clickedrank itemrank clickrank clickranks clickposition",),
    "clicks": ("clicks clickcount numclicks",),
    "result_count": (
        "resultcount resultscount numresults totalresults numfound hitcount totalhits hits results",
    ),
    "latency_ms": ("latencyms responsetimems responsems durationms tookms tookmillis elapsedms qtime took",),
    "logged_in": ("loggedin isloggedin userloggedin authenticated signedin",),
}
USUAL_KEY_FIELDS = ("filter", "filters", "fq", "sort", "sortby", "sortorder", "orderby")


@dataclass(frozen=True)
class ColumnMap:
    roles: tuple[tuple[str, str], ...]
    """Pairs of a role, as in `logs.columns`, and the column that has it."""
    key_fields: tuple[str, ...] = ()

    @classmethod
    def of(cls, *key_fields: str, **roles: str) -> "ColumnMap":
        return cls(tuple(sorted(roles.items())), key_fields)

    def get(self, role: str) -> str | None:
        return dict(self.roles).get(role)

    def without(self, role: str) -> "ColumnMap":
        return ColumnMap(tuple(pair for pair in self.roles if pair[0] != role), self.key_fields)

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys([*(name for _, name in self.roles), *self.key_fields]))


def find_columns(names: Sequence[str], chosen: Columns, file: str, **known: str) -> ColumnMap:
    """`known` gives the roles that a format fixes, unless the settings say otherwise."""
    roles = {role: name for role, name in known.items() if getattr(chosen, role) is None}
    for role in _USUAL_NAMES:
        if name := getattr(chosen, role):
            roles[role] = _named(name, f"logs.columns.{role}", names, file)
    for role in _USUAL_NAMES:
        free = [name for name in names if name not in roles.values()]
        matches = _usual(role, free) if role not in roles and getattr(chosen, role) is None else []
        if role in REQUIRED and role not in roles and len(matches) != 1:
            problem = (
                f"In {file}, any of {_listed(matches)} could be the {role} column."
                if matches
                else f"{file} has no {role} column by a usual name; its columns are {_listed(names)}."
            )
            raise InputError(f"{problem} Name it with --set logs.columns.{role}=NAME.")
        if matches:
            roles[role] = matches[0]
    if chosen.key_fields is None:
        key_fields = [name for name in names if is_key_field(name) and name not in roles.values()]
    else:
        key_fields = [_named(name, "logs.columns.key_fields", names, file) for name in chosen.key_fields]
    return ColumnMap.of(*sorted(key_fields, key=plain_name), **roles)


def required_among(names: Sequence[str], chosen: Columns) -> int:
    """How many of the required columns these names offer: 2 for a header."""
    plain = {plain_name(name) for name in names}
    return sum(
        plain_name(getattr(chosen, role) or "\0") in plain - {""} or bool(_usual(role, names))
        for role in REQUIRED
    )


def is_key_field(name: str) -> bool:
    return _leaf(name) in USUAL_KEY_FIELDS


def plain_name(name: str) -> str:
    """A name without its case, its punctuation, or a remark such as "(UTC)"."""
    return re.sub(r"\([^()]*\)|[\W_]", "", name.lower())


def _leaf(name: str) -> str:
    return plain_name(name.rpartition(".")[2])


def _named(wanted: str, setting: str, names: Sequence[str], file: str) -> str:
    matches = [name for name in names if name == wanted]
    matches = matches or [name for name in names if plain_name(name) == plain_name(wanted)]
    if len(matches) != 1:
        problem = "more than one column" if matches else "no column"
        raise InputError(f"{file} has {problem} named {wanted}. Set {setting} to one of {_listed(names)}.")
    return matches[0]


def _usual(role: str, names: Sequence[str]) -> list[str]:
    """Whole names come before the last parts of nested ones."""
    for tier in map(str.split, _USUAL_NAMES[role]):
        for form in (plain_name, _leaf):
            if matches := [name for name in names if form(name) in tier]:
                return sorted(matches, key=lambda name: tier.index(form(name)))
    return []


def _listed(names: Sequence[str]) -> str:
    return ", ".join(name[:40] for name in names[:30]) + (", ..." if len(names) > 30 else "")
