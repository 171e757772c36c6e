"""From a search to the key that the run cached it under."""

import json
from array import array
from bisect import bisect_left
from collections.abc import Mapping
from operator import index
from typing import Any, NamedTuple

from xxhash import xxh64_digest, xxh64_intdigest

from cachecast_live.bundle import Bundle, Fields
from cachecast_live.forms import normalizer
from cachecast_live.spelling import Speller

Key = str
"""The query in the run's form, the page, and the key fields as the `events` table has them, joined by NULs.
Only the first can hold one. Unlike a tuple, a string is hashed once however often it is looked up."""
KeyFields = Mapping[str, Any] | str | None

_SPARK_SEED = 42
_HALF = 2**63
_FIRST_PAGE_ALONE = "\x001\x00"
_REMEMBERED_WORDS = 4096
_JSON = json.JSONEncoder(ensure_ascii=False, sort_keys=True, default=str)


class Search(NamedTuple):
    """What `compute` is given."""

    query: str
    """As typed."""
    page: int
    """From 1."""
    key_fields: dict[str, Any]


def key_of(query: str, page: int, fields: str) -> Key:
    return f"{query}\0{page:d}\0{fields}"


def parts_of(key: Key) -> tuple[str, int, str]:
    query, page, fields = key.rsplit("\0", 2)
    return query, int(page), fields


def search_of(query: str, key: Key) -> Search:
    if key.endswith(_FIRST_PAGE_ALONE):
        return tuple.__new__(Search, (query, 1, {}))  # In half the time of Search().
    _, page, fields = parts_of(key)
    return Search(query, page, json.loads(fields or "{}"))


class Keying:
    def __init__(self, bundle: Bundle) -> None:
        manifest = bundle.manifest
        speller = speller_of(bundle) if manifest["correct_spelling"] else None
        self.form = normalizer(manifest["normalize"], speller)
        self.name = manifest["normalize"], speller
        """Results can be kept across a reload if this is the same."""
        self._fields: dict[str, Fields] = {field["name"]: field for field in manifest["key_fields"]}
        self._fixed = {name: field["always"] for name, field in self._fields.items() if "always" in field}
        self._usual_ending = key_of("", 1, self._text({}))

    def key(self, query: str, page: int | None, key_fields: KeyFields) -> Key:
        if page == 1 and not key_fields:
            return self.form(query) + self._usual_ending
        return key_of(self.form(query), 1 if page is None else index(page), self._text(key_fields or {}))

    def _text(self, key_fields: Mapping[str, Any] | str) -> str:
        """The log's fields come first, in its order and its spelling."""
        given = json.loads(key_fields) if isinstance(key_fields, str) else key_fields
        fields = dict(self._fixed)
        for name, value in given.items():
            known = self._fields.get(name) or self._fields.get(name.lower())
            if known and known["is_text"] and value is not None:
                value = (value if isinstance(value, str) else _JSON.encode(value)).strip()
            fields[known["name"] if known else name] = value
        names = [*(name for name in self._fields if name in fields), *sorted(fields.keys() - self._fields)]
        filled = [name for name in names if fields[name] not in (None, "", "[]", "{}")]
        pairs = ", ".join(f"{_JSON.encode(name)}: {_JSON.encode(fields[name])}" for name in filled)
        return pairs and f"{{{pairs}}}"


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
