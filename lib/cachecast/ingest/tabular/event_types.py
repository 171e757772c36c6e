"""Finds and reads a column that says whether a row is a search, a click, or some other event."""

import re
import unicodedata
from collections.abc import Collection
from dataclasses import dataclass

import pyarrow as pa

from cachecast.ingest.tabular.contents import FirstRows, filled
from cachecast.ingest.tabular.names import among, list_names
from cachecast.ingest.values import filled_text, mapped

CLICK, OTHER = "click", "other"
"""These are the values of `log_rows.event`, which is null for a search."""

_NAMES = (
    "actionname action actiontype eventtype eventname eventaction event activity activitytype interaction"
)
_GENERIC_NAMES = "type kind name logtype recordtype rowtype interactiontype"
_SEARCH = re.compile(r"(?<!\bre)search|\bquer(y|ied)|\bserp\b|\bsuche|recherche|b[uú]squeda")
_CLICK = re.compile(
    r"click|klick|\bclic\b|\bclk\b|\btap(ped)?\b|\bvisit page\b|\bselect (item|content|result)"
)
_OTHER = re.compile(
    r"impression|hover|\bcart\b|basket|purchase|\border|checkout|conver(sion|t)|checkin|scroll|suggest|"
    r"auto ?complete|typeahead|focus|keystroke|download|dwell|abandon|\bexit|clear|\bopen|\bclose|cancel"
)
_VIEW = re.compile(r"view|result|shown|display|load|response|render|complete")
_MAX_TYPES = 50


@dataclass(frozen=True)
class EventTypes:
    searches: str = "named"
    """This rule says which values mean a search: `none`; `named`, those named like one; `plain`, those of
    them that mention no shown results; or `any` that is no click. A row with no type is always a search."""

    def of(self, value: str) -> str | None:
        words = _words(value)
        if _CLICK.search(words):
            return CLICK
        is_named = bool(_SEARCH.search(words)) and not _OTHER.search(words)
        by_rule = {"none": False, "plain": is_named and not _VIEW.search(words), "named": is_named}
        return None if by_rule.get(self.searches, True) else OTHER

    def of_column(self, values: pa.Array) -> pa.Array:
        return mapped(filled_text(values), self.of, pa.string())


def _words(value: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_]+", " ", unicodedata.normalize("NFKC", value[:200])).lower()


def event_column(table: FirstRows, taken: Collection[str]) -> str | None:
    """Finds the column of event types. The less its name says, the more its values must."""
    plain, generic = among(_NAMES, table), among(_GENERIC_NAMES, table)
    best, best_score = None, 0
    for name in dict.fromkeys([*plain, *generic, *table]):
        if name in taken or len(types := set(filled(table[name]))) > _MAX_TYPES:
            continue
        short = [value for value in types if len(value) < 60 and "/" not in value]
        has_search = any(EventTypes().of(value) is None for value in short)
        has_click = any(EventTypes().of(value) == CLICK for value in short)
        has_other = any(
            _OTHER.search(words) or re.search(r"\b(page)?view", words) for words in map(_words, short)
        )
        is_mixed = has_search and (has_click or has_other)
        if name in plain:
            score = 3 if is_mixed else int(has_search or has_click or has_other)
        elif name in generic:
            score = (2 if is_mixed else 0) + int(has_click and has_other)
        else:
            words = {*map(_words, short)}  # Values such as search_box only tell how a search began.
            score = 2 if words & {"search", "query"} and "click" in words else 0
        if score > best_score:
            best, best_score = name, score
    return best


def event_types(values: Collection[str]) -> EventTypes:
    """Chooses the rule. If a log has both `search` and `search_results_shown`, only the first counts."""
    plain = EventTypes("plain")
    return plain if any(plain.of(value) is None for value in values) else EventTypes()


def note_on(column: str, values: Collection[str], types: EventTypes) -> tuple[str, ...]:
    searches = sorted(value for value in values if types.of(value) is None)
    if not (others := sorted({*values} - {*searches})):
        return ()
    return (
        f"The column {column} tells searches from other events: {list_names(searches, 5) or 'no value'} is "
        f"taken for a search, and {list_names(others, 5)} for none. Clicks are added to their search. To "
        f"choose the searches yourself, set logs.where.{column}.",
    )
