"""Finds which column of a table holds what, by its name and its values."""

import re
from collections.abc import Callable, Collection, Mapping

from cachecast.errors import InputError
from cachecast.ingest.reasons import MissingColumn
from cachecast.ingest.settings import Columns
from cachecast.ingest.tabular import contents
from cachecast.ingest.tabular.contents import FirstRows, Values, filled, is_mostly
from cachecast.ingest.tabular.names import USUAL_NAMES, list_names, match_tiers, plain_name
from cachecast.ingest.tabular.time_columns import usual_times

_RANKS = re.compile(r"-?\d{1,6}(\.0+)?|\[.*\]", re.DOTALL)
_FITS: Mapping[str, Callable[[Values], bool]] = {
    "page": lambda values: is_mostly(contents.NUMBER, values),  # In analytics exports, a page is a URL.
    "clicked_rank": lambda values: is_mostly(_RANKS, values),
}


def named(wanted: str, setting: str, names: Collection[str], file: str) -> str:
    """Returns the column that a setting names, or raises an error that lists the columns."""
    if match := find_column(wanted, names):
        return match
    problem = "more than one column" if plain_name(wanted) in map(plain_name, names) else "no column"
    refusal = MissingColumn if setting.endswith(("query", "timestamp")) else InputError
    raise refusal(f"{file} has {problem} named {wanted}. Set {setting} to one of {list_names(list(names))}.")


def find_column(wanted: str, names: Collection[str]) -> str | None:
    """Returns the one column that has this name, whatever its case and punctuation."""
    matches = [name for name in names if name == wanted]
    matches = matches or [name for name in names if plain_name(name) == plain_name(wanted)]
    return matches[0] if len(matches) == 1 else None


def required(role: str, table: FirstRows, taken: Collection[str], file: str) -> str:
    free = {name: values for name, values in table.items() if name not in taken}
    matches = usual_queries(free) if role == "query" else usual_times(free)
    if len(matches) == 1:
        return matches[0]
    fix = f"Name it with --set logs.columns.{role}=NAME."
    if matches:
        raise InputError(f"In {file}, any of {list_names(matches)} could be the {role} column. {fix}")
    problem = f"has no {role} column by a usual name"
    if unfit := next(match_tiers(USUAL_NAMES[role], free), None):
        held = "URLs with no search in them" if role == "query" else "durations or counts"
        problem = f"has no {role} column, as {unfit[0]} holds {held}"
    raise MissingColumn(f"{file} {problem}; its columns are {list_names(list(table))}. {fix}")


def holds_urls(values: Values) -> bool:
    """Tells URLs from queries. People paste addresses into a search box too, but seldom with parameters."""
    addresses = [text for text in filled(values) if not text.startswith("http") or "?" in text]
    is_address = is_mostly(contents.TARGET, addresses) and len(addresses) * 2 > len(filled(values))
    return is_address or is_mostly(contents.ARGUMENTS, values)


def usual_queries(table: FirstRows) -> list[str]:
    """Returns the candidates for the query. Numeric or empty ones count only if none has words."""
    tiers = [
        [name for name in tier if not holds_urls(table[name])]
        for tier in match_tiers(USUAL_NAMES["query"], table)
    ]
    with_words = ([name for name in tier if contents.look_typed(table[name])] for tier in tiers)
    return next(filter(None, [*with_words, *tiers]), [])


def with_optional(roles: Mapping[str, str], table: FirstRows, chosen: Columns) -> dict[str, str]:
    """Adds the optional roles. A column that is empty in the first rows is taken if no other is filled."""
    found = dict(roles)
    for role in (role for role in USUAL_NAMES if role not in roles and getattr(chosen, role) is None):
        tiers = match_tiers(USUAL_NAMES[role], [name for name in table if name not in found.values()])
        names, fits = [name for tier in tiers for name in tier], _FITS.get(role, filled)
        fitting = [name for name in names if fits(table[name])]
        if fitting := fitting or [name for name in names if not filled(table[name])]:
            found[role] = fitting[0]
    return found
