"""Build the key that a search is cached under, and hash keys and terms."""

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
"""The query, the page, and the key fields as the `events` table would have them, joined by NULs. Only the
query can contain a NUL. Unlike a tuple, a string is hashed once however often it is looked up."""
KeyFields = Mapping[str, Any] | str | None

_SPARK_SEED = 42
_HASH_OFFSET = 2**63
_PLAIN_SUFFIX = "\x001\x00"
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
    """The search that `compute` must answer, with its query as typed and its page counted from 1."""

    query: str
    page: int
    key_fields: dict[str, Any]


def join_key(query: str, page: int, fields: str) -> Key:
    return query + f"\0{page:d}\0{fields}"


def split_key(key: Key) -> tuple[str, int, str]:
    query, page, fields = key.rsplit("\0", 2)
    return query, int(page), fields


class KeyBuilder:
    """Builds a search's key as ingest would, so that the search finds the entry that the log gave it.

    Ingest trims key fields, converts them to text and drops empty ones. An engine may tell such values apart,
    so an entry's result is served only for the raw fields that it was computed for.
    """

    def __init__(self, bundle: Bundle) -> None:
        manifest = bundle.manifest
        self._normalize = study_normalizer(bundle) if bundle.is_normalized else None
        self.normalization = (manifest["normalize"], _query_speller(bundle)) if self._normalize else None
        """Results can be kept across a reload only if this is unchanged."""
        self._fields: dict[str, Fields] = {field["name"]: field for field in manifest["key_fields"]}
        self._defaults = {name: field["always"] for name, field in self._fields.items() if "always" in field}
        logged, self._default_raw_fields = self._encode_fields({})
        self._default_suffix = join_key("", 1, logged)

    def key(self, query: str, page: int | None, key_fields: KeyFields) -> tuple[Key, str]:
        """Return the key, and the raw fields as JSON, which are empty if the key has them as given."""
        if self._normalize:
            query = self._normalize(query)
        if page == 1 and not key_fields:
            return query + self._default_suffix, self._default_raw_fields
        logged, raw_fields = self._encode_fields(_as_mapping(key_fields or {}))
        return join_key(query, 1 if page is None else index(page), logged), raw_fields

    def search(self, query: str, key: Key, raw_fields: str) -> Search:
        """Return the argument for `compute`. The log's fields are text if the log has text, and are left out
        if null, so that `compute` gets the same types from a caller as from `warm`."""
        if not raw_fields and key.endswith(_PLAIN_SUFFIX):
            return tuple.__new__(Search, (query, 1, {}))  # This takes half the time of Search().
        _, page, logged = split_key(key)
        fields = json.loads(raw_fields or logged or "{}")
        for name in fields.keys() & self._fields.keys():
            if fields[name] is None:
                del fields[name]
            elif self._fields[name]["is_text"] and not isinstance(fields[name], str):
                fields[name] = _EXACT.encode(fields[name])
        return Search(query, page, fields)

    def _encode_fields(self, values: Mapping[str, Any]) -> tuple[str, str]:
        """Encode the fields as logged and as given. The log's come first, in its order and its lower case."""
        known, fields = self._fields, dict(self._defaults)
        for name, value in values.items():
            lower = name.lower()
            is_column = name not in known and lower in known and sum(n.lower() == lower for n in values) == 1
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
    """Convert to a plain mapping. Indexing a web framework's parameters would drop a repeated filter."""
    if isinstance(key_fields, str):
        return json.loads(key_fields)
    if values_of := getattr(key_fields, "getlist", None) or getattr(key_fields, "getall", None):
        return {name: values[0] if len(values := values_of(name)) == 1 else values for name in key_fields}
    return key_fields


def study_normalizer(bundle: Bundle) -> Callable[[str], str]:
    """Return the function that normalises a query as the run's studies did."""
    form = normalizer(bundle.manifest["normalize"], _query_speller(bundle))
    form("")  # The speller loads now, and not during a search.
    return form


def study_key_splitter(bundle: Bundle) -> Callable[[Key], tuple[str, int, str]]:
    """Return a function that splits a key into the studies' parts, which shards and features use."""
    if bundle.is_normalized:
        return split_key
    form = study_normalizer(bundle)

    def parts(key: Key) -> tuple[str, int, str]:
        query, page, fields = key.rsplit("\0", 2)
        return form(query), int(page), fields

    return parts


def _query_speller(bundle: Bundle) -> Speller | None:
    return load_speller(bundle) if bundle.manifest["correct_spelling"] else None


def load_speller(bundle: Bundle) -> Speller:
    dictionary = bundle.contents.get("dictionary.txt", b"").decode() or None
    return Speller(**bundle.manifest["spelling"], dictionary=dictionary, remembered_words=_REMEMBERED_WORDS)


def key_hash(query: str, page: int, fields: str) -> int:
    """Return the value of `events.key`. It identifies a key's history and shard, but never its result."""
    hashed = xxh64_intdigest(query.encode("utf-8", "surrogatepass"), _SPARK_SEED)
    hashed = xxh64_intdigest((page & 0xFFFFFFFF).to_bytes(4, "little"), hashed)
    return int.from_bytes(xxh64_digest(fields.encode("utf-8", "surrogatepass"), hashed), signed=True)


def text_digest(text: str) -> bytes:
    return xxh64_digest(text.encode("utf-8", "surrogatepass"))


def text_hash(text: str) -> int:
    return int.from_bytes(text_digest(text), "little", signed=True)


class TextTable:
    """A read-only map from the hash of a query or term to a number, in 16 bytes for each."""

    def __init__(self, bundle: Bundle, name: str) -> None:
        self._hashes = bundle.numbers(f"{name}.keys", "q")
        self._values = bundle.numbers(f"{name}.values", "d")
        self._absent: float = bundle.manifest["absent"][name]
        self._shift = 64 - (len(self._hashes) // 16).bit_length()
        edges = range(-_HASH_OFFSET, _HASH_OFFSET + 1, 1 << self._shift)
        self._starts = array("q", (bisect_left(self._hashes, edge) for edge in edges))

    @staticmethod
    def contents(name: str, values: Mapping[str, float]) -> dict[str, bytes]:
        rows = sorted((text_hash(text), value) for text, value in values.items())
        return {
            f"{name}.keys": array("q", (hashed for hashed, _ in rows)).tobytes(),
            f"{name}.values": array("d", (value for _, value in rows)).tobytes(),
        }

    def __getitem__(self, hashed: int) -> float:
        bucket = (hashed + _HASH_OFFSET) >> self._shift
        found = bisect_left(self._hashes, hashed, self._starts[bucket], self._starts[bucket + 1])
        if found < len(self._hashes) and self._hashes[found] == hashed:
            return self._values[found]
        return self._absent
