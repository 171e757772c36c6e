"""Splits a logged request into its parts, and decodes its percent escapes."""

import re
from collections.abc import Sequence
from typing import NamedTuple
from urllib.parse import unquote_to_bytes

from cachecast.errors import InputError
from cachecast.ingest.readers.encodings import guess_encoding, is_western

Parameters = dict[str, list[str]]

_REQUEST = re.compile(r"(?:([A-Z]{3,7}) )?(?:https?://([^/?\s]*))?([^?]*)\??(.*)", re.DOTALL)
_PROTOCOL = re.compile(r" HTTP/[\d.]{1,3}$")
_LOGGED_BYTE = re.compile(r"\\x(?=[0-9A-Fa-f]{2})")
_NOT_UTF_8 = re.compile(r"(?=.*[\udc80-\udcff])[^\ud800-\udc7f\udd00-\udfff]*", re.DOTALL)
_WIDE = re.compile(r"%u([0-9A-Fa-f]{4})")


class Target(NamedTuple):
    method: str
    host: str
    path: str
    arguments: str


def target_of(request: str, method: str = "", host: str = "") -> Target:
    """Splits a URL, a path, or the first line of a request."""
    parts = _REQUEST.fullmatch(_PROTOCOL.sub("", request))
    assert parts is not None
    host = (parts[2] or host).lower()
    return Target(parts[1] or method or "GET", host.rpartition(":")[0] or host, parts[3] or "/", parts[4])


def as_sent(text: str) -> str:
    """Undoes the backslash escapes with which servers log a quote or a byte outside ASCII."""
    return _LOGGED_BYTE.sub("%", text).replace('\\"', '"') if "\\" in text else text


def unescaped(text: str, legacy: str | None = None) -> str:
    """Decodes escapes as UTF-8, or else as `legacy`. Bytes that fit neither become lone surrogates."""
    if "%" not in text:
        return text
    if "%u" in text:  # JavaScript's old escape() writes these.
        return unescaped(_WIDE.sub(lambda code: chr(int(code[1], 16)), text).replace("%u", "%25u"), legacy)
    content = unquote_to_bytes(text.encode(errors="surrogatepass"))
    try:
        return content.decode()
    except UnicodeDecodeError:
        return content.decode(legacy or ("cp1252" if is_western(content) else "utf-8"), "surrogateescape")


def parameters_of(arguments: str, legacy: str | None = None) -> Parameters:
    parameters: Parameters = {}
    for pair in filter(None, arguments.replace("+", " ").split("&")):
        name, _, value = pair.partition("=")
        parameters.setdefault(unescaped(name, legacy), []).append(unescaped(value, legacy))
    return parameters


def legacy_encoding(queries: Sequence[str], file: str) -> str | None:
    """Detects the encoding of queries that are not UTF-8. A few such queries are only a scanner's probes."""
    invalid = [query.encode(errors="surrogateescape") for query in queries if _NOT_UTF_8.fullmatch(query)]
    if len(invalid) <= max(2, len(queries) // 50):
        return None
    try:
        return guess_encoding(b"\n".join(invalid), file)
    except InputError:
        raise InputError(
            f"In {file}, the escapes in URLs are not UTF-8, and their encoding is ambiguous. Set "
            "logs.encoding, for example to cp1252, cp1250, cp1251, gbk or shift_jis."
        ) from None
