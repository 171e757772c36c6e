"""Loads the speller that the settings describe."""

import hashlib
import re

from cachecast.errors import InputError
from cachecast.ingest.settings import Spelling
from cachecast.storage import files
from cachecast_live.spelling import Speller

_ENTRY = re.compile(r"\s*(\S+)\s+([0-9]{1,18})\s*")


def load_speller(settings: Spelling) -> Speller:
    if settings.dictionary is None:
        return Speller(settings.max_edits, settings.min_letters)
    text = _read_dictionary(settings.dictionary)
    return Speller(settings.max_edits, settings.min_letters, hashlib.sha256(text.encode()).hexdigest(), text)


def _read_dictionary(location: str) -> str:
    fix = "Give a UTF-8 file with a word and its count on each line."
    path, *others = (file.path for file in files.find(location, "spelling.dictionary"))
    if others:
        raise InputError(f"{location} (spelling.dictionary) names several files. {fix}")
    try:
        text = files.read_bytes(path).decode("utf-8-sig")
    except UnicodeDecodeError:
        raise InputError(f"{location} (spelling.dictionary) is not UTF-8 text. {fix}") from None
    for number, line in enumerate(text.splitlines(), 1):
        if line.strip() and not _ENTRY.fullmatch(line):
            raise InputError(f"Line {number} of {location} (spelling.dictionary) is {line[:60]!r}. {fix}")
    if not text.strip():
        raise InputError(f"{location} (spelling.dictionary) is empty. {fix}")
    return text
