"""A column that says whether a row is a search, a click, or some other event."""

import re
import unicodedata
from collections.abc import Collection
from dataclasses import dataclass

import pyarrow as pa

from cachecast.ingest.tabular.looks import FirstRows, filled
from cachecast.ingest.tabular.names import among, first_few
from cachecast.ingest.values import filled_text, mapped

CLICK, OTHER = "click", "other"
"""The values of `log_rows.event`, which is null for a search."""

_NAMES = (
    "actionname action actiontype eventtype eventname eventaction event activity activitytype interaction"
)
_VAGUE_NAMES = "type kind name logtype recordtype rowtype interactiontype"
_SEARCH = re.compile(r"(?<!\bre)search|\bquer(y|ied)|\bserp\b|\bsuche|recherche|b[uú]squeda")
_CLICK = re.compile(
    r"click|klick|\bclic\b|\bclk\b|\btap(ped)?\b|\bvisit page\b|\bselect (item|content|result)"
)
_OTHER = re.compile(
    r"impression|hover|\bcart\b|basket|purchase|\border|checkout|conver(sion|t)|checkin|scroll|suggest|"
    r"auto ?complete|typeahead|focus|keystroke|download|dwell|abandon|\bexit|clear|\bopen|\bclose|cancel"
)
_VIEW = re.compile(r"view|result|shown|display|load|response|render|complete")
_MOST_TYPES = 50


@dataclass(frozen=True)
class EventTypes:
    searches: str = "named"
    """Which values mean a search: `none`; `plain`, those named so that tell of no results being shown;
    `named`, those too; or `any` that is no click. A row with no type is always a search."""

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
    """The less its name says, the more its values must."""
    plain, vague = among(_NAMES, table), among(_VAGUE_NAMES, table)
    best, most = None, 0
    for name in dict.fromkeys([*plain, *vague, *table]):
        if name in taken or len(types := set(filled(table[name]))) > _MOST_TYPES:
            continue
        short = [value for value in types if len(value) < 60 and "/" not in value]
        has_search = any(EventTypes().of(value) is None for value in short)
        has_click = any(EventTypes().of(value) == CLICK for value in short)
        has_other = any(
            _OTHER.search(words) or re.search(r"\b(page)?view", words) for words in map(_words, short)
        )
        is_mixed = has_search and (has_click or has_other)
        if name in plain:
            signs = 2 * is_mixed + (has_search or has_click or has_other)
        elif name in vague:
            signs = 2 * is_mixed + (has_click and has_other)
        else:
            words = {*map(_words, short)}  # Not search_box and related_click, which tell how a search began.
            signs = 2 * bool(words & {"search", "query"} and "click" in words)
        if signs > most:
            best, most = name, signs
    return best


def event_types(values: Collection[str]) -> EventTypes:
    """A log that has both `search` and `search_results_shown` has a row of each for one search."""
    plain = EventTypes("plain")
    return plain if any(plain.of(value) is None for value in values) else EventTypes()


def note_on(column: str, values: Collection[str], types: EventTypes) -> tuple[str, ...]:
    searches = sorted(value for value in values if types.of(value) is None)
    if not (others := sorted({*values} - {*searches})):
        return ()
    return (
        f"The column {column} tells searches from other events: {first_few(searches, 5) or 'no value'} is "
        f"taken for a search, and {first_few(others, 5)} for none. Clicks are added to their search. To "
        f"choose the searches yourself, set logs.where.{column}.",
    )
