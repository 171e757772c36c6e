"""Compute a search's features online, from the search and those before it."""

import re
from collections.abc import Callable, Sequence
from datetime import datetime
from math import nan
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray
from xxhash import xxh64_digest

from cachecast_live.bundle import Bundle
from cachecast_live.compiled import helper, short_kernel, specialize
from cachecast_live.keys import Key, key_hash, load_speller, study_key_splitter
from cachecast_live.learned import history
from cachecast_live.learned.history import History, new_history, observe
from cachecast_live.learned.windows import SPANS, Counts, Windows, count_occurrence, new_windows
from cachecast_live.terms import is_address, split_terms, stemming

FIRST_HOUR, LAST_HOUR = 7, 18
"""The first and last hours that count as daytime."""
_BARE_DOMAIN = re.compile(r"(?<![^\W_])(?:com|net|org|edu|gov)(?![^\W_])")
_TEXT_COLUMNS = (
    "query_length",
    "term_count",
    "avg_term_length",
    "protocol_present",
    "domain_present",
    "misspelled",
    "page_number",
    "query_time",
)
_TERM_COLUMNS = (*(f"term_freq_{span}" for span in SPANS), "posting_count")
COLUMNS = (
    *history.COLUMNS,
    *_TEXT_COLUMNS,
    *(f"query_freq_{span}" for span in SPANS),
    *(f"{statistic}_{name}" for name in _TERM_COLUMNS for statistic in ("min", "max", "avg")),
)
_TEXT_START, _KEY_START, _TERMS_START = map(
    COLUMNS.index, (_TEXT_COLUMNS[0], "query_freq_minute", "min_term_freq_minute")
)
_QUARTER_HOUR = 900_000_000


def term_hashes(terms: Sequence[str], stem: Callable[[str], str] | None) -> bytes:
    """Return the concatenated `text_hash` of each distinct term."""
    distinct = dict.fromkeys(map(stem, terms) if stem else terms)
    return b"".join(map(xxh64_digest, map(str.encode, distinct)))


class Features:
    def __init__(self, bundle: Bundle) -> None:
        manifest = bundle.manifest
        self.searches: int = manifest["searches"]
        self._parts = study_key_splitter(bundle)
        self.history = new_history(manifest["history_keys"], bundle.contents["history.records"])
        self.row = np.full(len(COLUMNS), nan, np.float32)
        """The features of the latest search. `record` and `terms` describe that search too."""
        self.record, self.terms = 0, b""
        self._time, self._zone = manifest["last_search"], ZoneInfo(manifest["timezone"])
        self._hour, self._hour_until = 0, self._time
        self._first_page = 1.0 if manifest["has_first_pages"] else nan
        self._stem = stemming(manifest["stemmer"]) if manifest["stemmer"] else None
        self._speller = load_speller(bundle) if "misspelled" in manifest["features"] else None
        self._finds_domains = "domain_present" in manifest["features"]
        items, times, terms = (
            np.frombuffer(bundle.contents.get(name, b""), np.int64)
            for name in ("uses.items", "uses.times", "lengths.keys")
        )
        windows = new_windows(manifest["most_uses"], items, times)
        lengths = np.append(
            np.frombuffer(bundle.contents.get("lengths.values", b"")), manifest["absent"].get("lengths", nan)
        )
        self._arrays = self.history, windows, (terms, lengths), self.row
        text = self._text_features("", 1, "é.example spelling", [])  # This forces all lazy loading.
        self._fill_row = specialize(_fill_row, *self._arrays, 0, 0, 0, b"", text)

    def observe(self, key: Key, typed: str, now: int) -> None:
        seq, self.searches = self.searches, self.searches + 1
        if now > self._time:
            self._time = now
        if self._time >= self._hour_until:
            self._hour = datetime.fromtimestamp(self._time // 1_000_000, self._zone).hour
            self._hour_until = (self._time // _QUARTER_HOUR + 1) * _QUARTER_HOUR
        query, page, fields = self._parts(key)
        terms = split_terms(query)
        self.terms, text = (
            term_hashes(terms, self._stem),
            self._text_features(query, page, typed.lower(), terms),
        )
        self.record = self._fill_row(
            *self._arrays, key_hash(query, page, fields), seq, self._time, self.terms, text
        )

    def _text_features(self, query: str, page: int, typed: str, terms: Sequence[str]) -> tuple[float, ...]:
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


@short_kernel
def _fill_row(
    key_history: History,
    windows: Windows,
    lengths: tuple[Counts, NDArray[np.float64]],
    row: NDArray[np.float32],
    key: int,
    seq: int,
    time: int,
    hashes: bytes,
    text: tuple[float, ...],
) -> int:
    """Fill the row, and return the number of the key's record. `lengths` has the sorted term hashes and their
    list lengths, which end with the length for an unknown term."""
    for index, value in enumerate(text):
        row[_TEXT_START + index] = value
    for span, count in enumerate(count_occurrence(windows, key, time)["counts"]):
        row[_KEY_START + span] = count - 1
    row[_TERMS_START:] = np.nan
    terms, (known, known_lengths) = np.frombuffer(hashes, np.int64), lengths
    for earlier, term in enumerate(terms):
        for span, count in enumerate(count_occurrence(windows, term, time)["counts"]):
            _accumulate(row, _TERMS_START + 3 * span, earlier, count - 1.0)
        position = np.searchsorted(known, term)
        length = known_lengths[position if position < len(known) and known[position] == term else -1]
        _accumulate(row, _TERMS_START + 3 * len(SPANS), earlier, length)
    for mean in range(_TERMS_START + 2, len(row), 3):
        row[mean] /= max(1, len(terms))
    return observe(key_history, key, seq, time, FIRST_HOUR <= text[-1] <= LAST_HOUR, row)


@helper
def _accumulate(row: NDArray[np.float32], start: int, earlier: int, value: float) -> None:
    """Add a value to the minimum, maximum and sum at `start`, which cover `earlier` values so far."""
    row[start] = min(row[start], value) if earlier else value
    row[start + 1] = max(row[start + 1], value) if earlier else value
    row[start + 2] = row[start + 2] + value if earlier else value
