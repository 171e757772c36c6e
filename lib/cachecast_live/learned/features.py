"""A search's features, from the search and those before it. Only what a model splits on is computed."""

import re
from collections.abc import Callable, Collection, Iterator, Sequence
from datetime import datetime
from math import nan
from zoneinfo import ZoneInfo

import numpy as np

from cachecast_live.bundle import Bundle
from cachecast_live.keys import Key, TextTable, key_hash, speller_of, text_hash
from cachecast_live.learned import history
from cachecast_live.learned.windows import WIDTHS, Window
from cachecast_live.terms import is_address, split_terms, stemming

DAYTIME = range(7, 19)
_BARE_DOMAIN = re.compile(r"(?<![^\W_])(?:com|net|org|edu|gov)(?![^\W_])")
_OF_TEXT = (
    *("query_length", "term_count", "avg_term_length", "protocol_present", "domain_present", "misspelled"),
    *("page_number", "query_time"),
)
_OF_TERMS = {
    span: tuple(f"{statistic}_{name}" for statistic in ("min", "max", "avg"))
    for span, name in {"lengths": "posting_count", **{span: f"term_freq_{span}" for span in WIDTHS}}.items()
}
_OF_KEY = {span: f"query_freq_{span}" for span in WIDTHS}
COLUMNS = (
    *history.COLUMNS,
    *_OF_TEXT,
    *(name for names in _OF_TERMS.values() for name in names),
    *_OF_KEY.values(),
)


def term_hashes(terms: Sequence[str], stem: Callable[[str], str] | None) -> list[int]:
    """A repeated term counts once."""
    return list(map(text_hash, dict.fromkeys(map(stem, terms) if stem else terms)))


def windows_read(used: Collection[str]) -> dict[str, list[str]]:
    """The spans over which the uses of terms, and of keys, must be counted."""
    return {
        "term_uses": [span for span in WIDTHS if not set(_OF_TERMS[span]).isdisjoint(used)],
        "key_uses": [span for span in WIDTHS if _OF_KEY[span] in used],
    }


class Features:
    def __init__(self, bundle: Bundle, used: Collection[str]) -> None:
        manifest = bundle.manifest
        self.searches: int = manifest["searches"]
        self.history = history.new_history(manifest["history_keys"], bundle.contents["history.records"])
        self.row = np.full(len(COLUMNS), nan, np.float32)
        """Of the latest search, as are `record` and `terms`."""
        self.record, self.terms = 0, list[int]()
        self._time, self._zone = manifest["last_search"], ZoneInfo(manifest["timezone"])
        self._first_page = 1 if manifest["has_first_pages"] else nan
        self._stem = stemming(manifest["stemmer"]) if manifest["stemmer"] else None
        self._speller = speller_of(bundle) if "misspelled" in used else None
        self._finds_domains = "domain_present" in used
        self._lengths = TextTable(bundle, "lengths") if "lengths.keys" in bundle.contents else None
        self._term_windows, self._key_windows = (
            dict(_windows(bundle, name, spans)) for name, spans in windows_read(used).items()
        )
        # What loads or compiles on first use does so now.
        self._of_text(("", 1, ""), "é.example", [], 0)
        history.observe(history.new_history(1), 0, 0, 0, True, self.row)

    def observe(self, key: Key, typed: str, now: int) -> None:
        seq, self.searches = self.searches, self.searches + 1
        self._time = now = max(now, self._time)
        hashed, terms = key_hash(key), split_terms(key[0])
        hour = datetime.fromtimestamp(now // 1_000_000, self._zone).hour
        self.record = history.observe(self.history, hashed, seq, now, hour in DAYTIME, self.row)
        self.terms = term_hashes(terms, self._stem)
        values = self._of_text(key, typed.lower(), terms, hour)
        values += _statistics([self._lengths[term] for term in self.terms] if self._lengths else ())
        for window in self._term_windows.values():
            values += _statistics(window.count(self.terms, now) if window else ())
        for window in self._key_windows.values():
            values += window.count((hashed,), now) if window else (nan,)
        self.row[len(history.COLUMNS) :] = values

    def _of_text(self, key: Key, typed: str, terms: Sequence[str], hour: int) -> list[float]:
        return [
            len(key[0]),
            len(terms),
            len("".join(terms)) / len(terms) if terms else nan,
            "http" in typed or "ftp" in typed,
            self._finds_domains and bool(_BARE_DOMAIN.search(typed) or ("." in typed and is_address(typed))),
            any(self._speller.flag(typed.split())) if self._speller else nan,
            self._first_page if key[1] == 1 else min(key[1], 2**31),
            hour,
        ]


def _windows(bundle: Bundle, name: str, spans: Collection[str]) -> Iterator[tuple[str, Window | None]]:
    items, times = bundle.numbers(f"{name}.items", "q"), bundle.numbers(f"{name}.times", "q")
    for span, width in WIDTHS.items():
        yield span, Window(width, bundle.manifest["most_uses"][name], items, times) if span in spans else None


def _statistics(values: Sequence[float]) -> tuple[float, float, float]:
    return (min(values), max(values), sum(values) / len(values)) if values else (nan, nan, nan)
