"""Records whether a web request had credentials, and which cookies. Their values are never kept."""

import json
import re
from collections.abc import Iterator

import pyarrow as pa
import pyarrow.compute as pc

from cachecast.ingest.layout import Batch, ColumnMap
from cachecast.ingest.tabular.contents import FirstRows
from cachecast.ingest.values import filled_text, mapped

_HEADER = r"(?:.*(?:http|request|req|headers?)|cs)?"
_COLUMNS = {
    "remote_user": re.compile(r".*(?:remoteuser|authuser|authenticateduser)|(?:cs|client)?username|auth"),
    "authorization": re.compile(rf"{_HEADER}authorization(?:header)?"),
    "cookies": re.compile(rf"{_HEADER}cookies?(?:header)?"),
}
_NOTHING = pa.array(["-", "[]", "{}", "null", "false"])
# IIS writes the space between two cookies as a plus, and CloudFront escapes it.
_COOKIE_NAME = re.compile(r'(?:\["|[\s+]|%(?:25)?20)*+([\w!#$%&*+.^`|~\[\]-]{1,100})=', re.ASCII)


def credential_columns(table: FirstRows) -> dict[str, str]:
    """Returns the columns that have the roles `remote_user`, `authorization` and `cookies`."""
    roles: dict[str, str] = {}
    for name in table:
        plain = re.sub(r"[\W_]", "", name.lower())
        for role, pattern in _COLUMNS.items():
            if pattern.fullmatch(plain) and not re.search("resp|sent|upstream", plain):
                roles.setdefault(role, name)
    if "-" in table.get("user", ()):  # Fluentd gives nginx's $remote_user this name.
        roles.setdefault("remote_user", "user")
    return roles


def credential_members(batch: Batch, columns: ColumnMap) -> Iterator[pa.Array]:
    """Yields members for each row's `received` JSON, with a leading comma. They are empty if the log does not
    tell, since a request with no remote user may still have had a bearer token."""
    user, header, cookies = (
        _filled(batch[name]) if (name := columns.get(role)) else None for role in _COLUMNS
    )
    if given := [column for column in (user, header) if column is not None]:
        otherwise = "" if header is None else ',"authorization":false'
        yield pc.if_else(pc.coalesce(*given).is_valid(), ',"authorization":true', otherwise)
    if cookies is not None:
        yield mapped(cookies, _cookie_member, pa.string()).fill_null(',"cookies":[]')


def _filled(column: pa.Array) -> pa.Array:
    text = filled_text(column)
    return pc.if_else(pc.is_in(text, _NOTHING), None, text)


def _cookie_member(header: str) -> str:
    """Lists the cookies' names. One that the log hides, as where it says REDACTED, gets an empty name."""
    matches = (_COOKIE_NAME.match(cookie) for cookie in header.split(";") if cookie.strip())
    names = sorted({match[1] if match else "" for match in matches})
    return f',"cookies":{json.dumps(names, separators=(",", ":"))}'
