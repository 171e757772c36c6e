"""Spark spells a file's URI in its own way. What follows the scheme stays the same, though maybe escaped."""

from collections.abc import Iterable, Mapping
from urllib.parse import unquote

from cachecast.storage import files


def identity(location: str) -> str:
    return (location.partition(":")[2] if files.is_uri(location) else location).lstrip("/")


def by_identity(paths: Iterable[str]) -> dict[str, str]:
    return {identity(path): path for path in paths}


def known_as(known: Mapping[str, str], uri: str) -> str:
    return known.get(unquote(identity(uri))) or known[identity(uri)]
