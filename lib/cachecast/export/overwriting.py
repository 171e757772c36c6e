"""Tell an earlier export, which may be overwritten, from a file of the user's."""

import hashlib
import json
import re
import struct
from pathlib import Path

from cachecast.storage.migrate import is_export_without_checksum

_MAX_LINE_BYTES = 1 << 20
_MAX_CONFIGURATION_BYTES = 1 << 28
_CHECKSUM_LABEL = "Checksum, by which cachecast knows that this export is unchanged:"
_WITH_CHECKSUM = re.compile(rf"(.*\n)(?:# |<!-- ){_CHECKSUM_LABEL} ([0-9a-f]+)(?: -->)?\n", re.DOTALL)


def with_checksum(text: str) -> str:
    """Add a last comment with the checksum of a configuration's text."""
    comment = f"{_CHECKSUM_LABEL} {checksum(text.encode())}"
    return f"{text}<!-- {comment} -->\n" if text.startswith("<") else f"{text}# {comment}\n"


def checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def is_configuration_export(file: Path) -> bool:
    if file.stat().st_size > _MAX_CONFIGURATION_BYTES:
        return False
    text = file.read_bytes().decode(errors="replace")
    if found := _WITH_CHECKSUM.fullmatch(text):
        return found[2] == checksum(found[1].encode())
    return is_export_without_checksum(text)


def is_list_export(file: Path) -> bool:
    """Say whether a file in CSV or JSON Lines has the columns of an exported list."""
    with file.open("rb") as stream:
        line = stream.readline(_MAX_LINE_BYTES).decode(errors="replace")
    try:
        columns = ",".join(json.loads(line))
    except (ValueError, TypeError, RecursionError):
        columns = line.removesuffix("\n")
    return columns in (
        "query,page,key_fields,normalized_query,searches",
        "query,topic,label,confidence,normalized_query",
    )


def is_trace_export(file: Path) -> bool:
    """Say whether a file is an exported trace, which starts with the id 1 and has 1 for every size."""
    record = struct.Struct("<IQIq")
    if file.stat().st_size % record.size:
        return False
    with file.open("rb") as stream:
        records = list(record.iter_unpack(stream.read(1024 * record.size)))
    return all(key <= place and size == 1 for place, (_, key, size, _) in enumerate(records, 1))
