"""A search's features, from the search and those before it."""

import re
from collections.abc import Callable, Sequence
from datetime import datetime
from math import nan
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray
from xxhash import xxh64_digest

from cachecast_live.bundle import Bundle
from cachecast_live.compiled import bound, brief, helper
from cachecast_live.keys import Key, key_hash, speller_of, studied_parts
from cachecast_live.learned import history
from cachecast_live.learned.history import History, new_history, observe
from cachecast_live.learned.windows import SPANS, Counts, Windows, new_windows, use
from cachecast_live.terms import is_address, split_terms, stemming

FIRST_HOUR, LAST_HOUR = 7, 18
"""Of daytime."""
_BARE_DOMAIN = re.compile(r"(?<![^\W_])(?:com|net|org|edu|gov)(?![^\W_])")
_OF_TEXT = (
    "query_length",
    "term_count",
    "avg_term_length",
    "protocol_present",
    "domain_present",
    "misspelled",
    "page_number",
    "query_time",
)
_OF_TERMS = (*(f"term_freq_{span}" for span in SPANS), "posting_count")
COLUMNS = (
    *history.COLUMNS,
    *_OF_TEXT,
    *(f"query_freq_{span}" for span in SPANS),
    *(f"{statistic}_{name}" for name in _OF_TERMS for statistic in ("min", "max", "avg")),
)
_TEXT_START, _KEY_START, _TERMS_START = map(
    COLUMNS.index, (_OF_TEXT[0], "query_freq_minute", "min_term_freq_minute")
)
_QUARTER_HOUR = 900_000_000


def term_hashes(terms: Sequence[str], stem: Callable[[str], str] | None) -> bytes:
    """The `text_hash` of each, end to end. A repeated term counts once."""
    distinct = dict.fromkeys(map(stem, terms) if stem else terms)
    return b"".join(map(xxh64_digest, map(str.encode, distinct)))


class Features:
    def __init__(self, bundle: Bundle) -> None:
        manifest = bundle.manifest
        self.searches: int = manifest["searches"]
        self._parts = studied_parts(bundle)
        self.history = new_history(manifest["history_keys"], bundle.contents["history.records"])
        self.row = np.full(len(COLUMNS), nan, np.float32)
        """Of the latest search, as are `record` and `terms`."""
        self.record, self.terms = 0, b""
        self._time, self._zone = manifest["last_search"], ZoneInfo(manifest["timezone"])
        self._hour, self._hour_until = 0, self._time
        self._first_page = 1.0 if manifest["has_first_pages"] else nan
        self._stem = stemming(manifest["stemmer"]) if manifest["stemmer"] else None
        self._speller = speller_of(bundle) if "misspelled" in manifest["features"] else None
        self._finds_domains = "domain_present" in manifest["features"]
        items, times, terms = (
            np.frombuffer(bundle.contents.get(name, b""), np.int64)
            for name in ("uses.items", "uses.times", "lengths.keys")
        )
        windows = new_windows(manifest["most_uses"], items, times)
        lengths = np.append(
            np.frombuffer(bundle.contents.get("lengths.values", b"")), manifest["absent"].get("lengths", nan)
        )
        self._known = self.history, windows, (terms, lengths), self.row
        text = self._of_text("", 1, "é.example spelling", [])  # What loads on first use does so now.
        self._describe = bound(_describe, *self._known, 0, 0, 0, b"", text)

    def observe(self, key: Key, typed: str, now: int) -> None:
        seq, self.searches = self.searches, self.searches + 1
        if now > self._time:
            self._time = now
        if self._time >= self._hour_until:
            self._hour = datetime.fromtimestamp(self._time // 1_000_000, self._zone).hour
            self._hour_until = (self._time // _QUARTER_HOUR + 1) * _QUARTER_HOUR
        query, page, fields = self._parts(key)
        terms = split_terms(query)
        self.terms, text = term_hashes(terms, self._stem), self._of_text(query, page, typed.lower(), terms)
        self.record = self._describe(
            *self._known, key_hash(query, page, fields), seq, self._time, self.terms, text
        )

    def _of_text(self, query: str, page: int, typed: str, terms: Sequence[str]) -> tuple[float, ...]:
        has_domain = self._finds_domains and (
            _BARE_DOMAIN.search(typed) or ("." in typed and is_address(typed))
        )
        return (
            float(len(query)),
            float(len(terms)),
            len("".join(terms)) / len(terms) if terms else nan,
            float("http" in typed or "ftp" in typed),
            1.0 if has_domain else 0.0,
            float(any(self._speller.flag(typed.split()))) if self._speller else nan,
            self._first_page if page == 1 else float(page),
            float(self._hour),
        )


@brief
def _describe(
    past: History,
    windows: Windows,
    lengths: tuple[Counts, NDArray[np.float64]],
    row: NDArray[np.float32],
    key: int,
    seq: int,
    time: int,
    hashes: bytes,
    text: tuple[float, ...],
) -> int:
    """`lengths` has sorted terms, and their lists' lengths followed by that of any other term's."""
    for index, value in enumerate(text):
        row[_TEXT_START + index] = value
    for span, count in enumerate(use(windows, key, time)["counts"]):
        row[_KEY_START + span] = count - 1
    row[_TERMS_START:] = np.nan
    terms, (known, of_known) = np.frombuffer(hashes, np.int64), lengths
    for earlier, term in enumerate(terms):
        for span, count in enumerate(use(windows, term, time)["counts"]):
            _gather(row, _TERMS_START + 3 * span, earlier, count - 1.0)
        place = np.searchsorted(known, term)
        length = of_known[place if place < len(known) and known[place] == term else -1]
        _gather(row, _TERMS_START + 3 * len(SPANS), earlier, length)
    for mean in range(_TERMS_START + 2, len(row), 3):
        row[mean] /= max(1, len(terms))
    return observe(past, key, seq, time, FIRST_HOUR <= text[-1] <= LAST_HOUR, row)


@helper
def _gather(row: NDArray[np.float32], start: int, earlier: int, value: float) -> None:
    """The least, the most and the sum."""
    row[start] = min(row[start], value) if earlier else value
    row[start + 1] = max(row[start + 1], value) if earlier else value
    row[start + 2] = row[start + 2] + value if earlier else value
