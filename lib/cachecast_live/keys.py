"""From a search to the key that it is cached under."""

import json
from array import array
from bisect import bisect_left
from collections.abc import Callable, Mapping
from datetime import date
from decimal import Decimal
from enum import Enum
from operator import index
from typing import Any, NamedTuple
from uuid import UUID

from xxhash import xxh64_digest, xxh64_intdigest

from cachecast_live.bundle import Bundle, Fields
from cachecast_live.forms import normalizer
from cachecast_live.spelling import Speller

Key = str
"""The query, the page, and the key fields as the `events` table would have them, joined by NULs.
Only the first can hold one. Unlike a tuple, a string is hashed once however often it is looked up."""
KeyFields = Mapping[str, Any] | str | None

_SPARK_SEED = 42
_HALF = 2**63
_FIRST_PAGE_ALONE = "\x001\x00"
_REMEMBERED_WORDS = 4096


def _as_json(value: object) -> str | list[Any]:
    if isinstance(value, UUID | Decimal | date | Enum):
        return str(value)
    if isinstance(value, set | frozenset):
        return sorted(value, key=_EXACT.encode)
    raise TypeError(
        f"A key field has a value of type {type(value).__name__}, whose text may not tell two searches "
        "apart. Give text, numbers, booleans, None, or lists and dicts of them."
    )


_EXACT = json.JSONEncoder(ensure_ascii=False, default=_as_json)
_SORTED = json.JSONEncoder(ensure_ascii=False, sort_keys=True, default=_as_json)


class Search(NamedTuple):
    """What `compute` is given."""

    query: str
    """As typed."""
    page: int
    """From 1."""
    key_fields: dict[str, Any]


def key_of(query: str, page: int, fields: str) -> Key:
    return query + f"\0{page:d}\0{fields}"


def parts_of(key: Key) -> tuple[str, int, str]:
    query, page, fields = key.rsplit("\0", 2)
    return query, int(page), fields


class Keying:
    """A log trims key fields, makes text of them and drops empty ones. The key does the same, so that a
    search finds the entry that the log earned for it. An engine may tell such values apart, so an entry's
    result is served only for the very fields that it was computed for."""

    def __init__(self, bundle: Bundle) -> None:
        manifest = bundle.manifest
        self._form = studied_form(bundle) if bundle.is_normalized else None
        self.name = (manifest["normalize"], _query_speller(bundle)) if self._form else None
        """Results can be kept across a reload if this is the same."""
        self._fields: dict[str, Fields] = {field["name"]: field for field in manifest["key_fields"]}
        self._fixed = {name: field["always"] for name, field in self._fields.items() if "always" in field}
        logged, self._usual_given = self._texts({})
        self._usual_ending = key_of("", 1, logged)

    def key(self, query: str, page: int | None, key_fields: KeyFields) -> tuple[Key, str]:
        """Also give the fields as JSON, if the key does not hold them exactly as they were given."""
        if self._form:
            query = self._form(query)
        if page == 1 and not key_fields:
            return query + self._usual_ending, self._usual_given
        logged, given = self._texts(_as_mapping(key_fields or {}))
        return key_of(query, 1 if page is None else index(page), logged), given

    def search(self, query: str, key: Key, given: str) -> Search:
        """The log's fields are put as the log has them: as text if it has text, and left out if null.
        So `compute` gets the same types from a caller as from `warm`."""
        if not given and key.endswith(_FIRST_PAGE_ALONE):
            return tuple.__new__(Search, (query, 1, {}))  # In half the time of Search().
        _, page, logged = parts_of(key)
        fields = json.loads(given or logged or "{}")
        for name in fields.keys() & self._fields.keys():
            if fields[name] is None:
                del fields[name]
            elif self._fields[name]["is_text"] and not isinstance(fields[name], str):
                fields[name] = _EXACT.encode(fields[name])
        return Search(query, page, fields)

    def _texts(self, given: Mapping[str, Any]) -> tuple[str, str]:
        """The log's fields come first, in its order. It has its columns' names in lower case."""
        known, fields = self._fields, dict(self._fixed)
        for name, value in given.items():
            lower = name.lower()
            is_column = name not in known and lower in known and sum(n.lower() == lower for n in given) == 1
            fields[lower if is_column else name] = value
        names = [*(name for name in known if name in fields), *sorted(fields.keys() - known)]
        pairs = []
        for name in names:
            value = fields[name]
            if name in known and known[name]["is_text"] and value is not None:
                value = (value if isinstance(value, str) else _SORTED.encode(value)).strip()
            if value not in (None, "", "[]", "{}"):
                pairs.append(f"{_SORTED.encode(name)}: {_SORTED.encode(value)}")
        logged = f"{{{', '.join(pairs)}}}" if pairs else ""
        exact = _EXACT.encode({name: fields[name] for name in names}) if names else ""
        return logged, "" if exact == logged else exact


def _as_mapping(key_fields: Mapping[str, Any] | str) -> Mapping[str, Any]:
    """A web framework's parameters show one value for each name, which would drop a repeated filter."""
    if isinstance(key_fields, str):
        return json.loads(key_fields)
    if values_of := getattr(key_fields, "getlist", None) or getattr(key_fields, "getall", None):
        return {name: values[0] if len(values := values_of(name)) == 1 else values for name in key_fields}
    return key_fields


def studied_form(bundle: Bundle) -> Callable[[str], str]:
    """From a query as typed to that of the run's studies."""
    form = normalizer(bundle.manifest["normalize"], _query_speller(bundle))
    form("")  # The speller loads now, and not during a search.
    return form


def studied_parts(bundle: Bundle) -> Callable[[Key], tuple[str, int, str]]:
    """From a key to the parts of the studies' key, by which shards, topics and features go."""
    if bundle.is_normalized:
        return parts_of
    form = studied_form(bundle)

    def parts(key: Key) -> tuple[str, int, str]:
        query, page, fields = key.rsplit("\0", 2)
        return form(query), int(page), fields

    return parts


def _query_speller(bundle: Bundle) -> Speller | None:
    return speller_of(bundle) if bundle.manifest["correct_spelling"] else None


def speller_of(bundle: Bundle) -> Speller:
    dictionary = bundle.contents.get("dictionary.txt", b"").decode() or None
    return Speller(**bundle.manifest["spelling"], dictionary=dictionary, remembered_words=_REMEMBERED_WORDS)


def key_hash(query: str, page: int, fields: str) -> int:
    """`events.key`. It names a key's history and its shard, but never its result."""
    hashed = xxh64_intdigest(query.encode("utf-8", "surrogatepass"), _SPARK_SEED)
    hashed = xxh64_intdigest((page & 0xFFFFFFFF).to_bytes(4, "little"), hashed)
    return int.from_bytes(xxh64_digest(fields.encode("utf-8", "surrogatepass"), hashed), signed=True)


def text_digest(text: str) -> bytes:
    return xxh64_digest(text.encode("utf-8", "surrogatepass"))


def text_hash(text: str) -> int:
    return int.from_bytes(text_digest(text), "little", signed=True)


class TextTable:
    """A number for each of many queries or terms, in 16 bytes each."""

    def __init__(self, bundle: Bundle, name: str) -> None:
        self._hashes, self._values = (
            bundle.numbers(f"{name}.keys", "q"),
            bundle.numbers(f"{name}.values", "d"),
        )
        self._absent: float = bundle.manifest["absent"][name]
        self._shift = 64 - (len(self._hashes) // 16).bit_length()
        self._starts = array(
            "q", (bisect_left(self._hashes, edge) for edge in range(-_HALF, _HALF + 1, 1 << self._shift))
        )

    @staticmethod
    def contents(name: str, values: Mapping[str, float]) -> dict[str, bytes]:
        rows = sorted((text_hash(text), value) for text, value in values.items())
        return {
            f"{name}.keys": array("q", (hashed for hashed, _ in rows)).tobytes(),
            f"{name}.values": array("d", (value for _, value in rows)).tobytes(),
        }

    def __getitem__(self, hashed: int) -> float:
        stretch = (hashed + _HALF) >> self._shift
        place = bisect_left(self._hashes, hashed, self._starts[stretch], self._starts[stretch + 1])
        return (
            self._values[place]
            if place < len(self._hashes) and self._hashes[place] == hashed
            else self._absent
        )
