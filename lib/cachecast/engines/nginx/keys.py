"""The key that nginx gives a logged request, and the arguments that it may leave out."""

import re

from cachecast.engines.model import Setting, hash64
from cachecast.engines.nginx.config import DEFAULT_KEY, KEY, UNTRACKED, variables_in
from cachecast.storage.schema import Row

_TRACKERS = r"_|utm_\w+|gclid|gbraid|wbraid|dclid|fbclid|msclkid"
"""These arguments never change a result. No other argument is ever left out of a key."""
_UNTRACKED_VARIABLE = UNTRACKED.removeprefix("map $")
_CONSTANTS = ("scheme", "proxy_host", "proxy_port", "server_port", "server_name", "is_args")
# This maps each variable of a key to the parts of a logged request that it stands for.
_PARTS: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(_CONSTANTS, ()),
    **dict.fromkeys(("request_uri", "request"), ("path", "private")),
    **dict.fromkeys(("uri", "document_uri"), ("path",)),
    **dict.fromkeys(("args", "query_string"), ("private",)),
    **dict.fromkeys(("host", "http_host"), ("host",)),
    **dict.fromkeys(("remote_addr", "binary_remote_addr"), ("user",)),
    "request_method": ("method",),
}
_SEARCH = ("typed_query", "page", "key_fields")
# One pattern can take trackers off both ends of the arguments. One in the middle only costs a miss.
_ARGUMENTS = rf"(?:(?:{_TRACKERS})=[^&]*&)*(?P<search_arguments>.*?)(?:&(?:{_TRACKERS})=[^&]*)*$"


def is_tracker(name: str) -> bool:
    return bool(re.fullmatch(_TRACKERS, name))


def without_trackers(setting: Setting) -> Setting:
    """Drop tracking arguments from the key. Only a key that has the whole URL is changed."""
    key = re.sub(r"\$(request_uri\b|\{request_uri\})", f"${{{_UNTRACKED_VARIABLE}}}", setting[KEY])
    return (
        setting
        if key == setting[KEY]
        else setting | {KEY: key, UNTRACKED: rf"^(?P<search_path>[^?]*\?){_ARGUMENTS}"}
    )


def key_of(setting: Setting, request: Row) -> int:
    return hash64([_value(name, request) for name in variables_in(setting.get(KEY, DEFAULT_KEY))])


def unknown_variables(setting: Setting) -> list[str]:
    known = {*_PARTS, _UNTRACKED_VARIABLE}
    return [
        f"${name}"
        for name in variables_in(setting.get(KEY, ""))
        if name not in known and not name.startswith("arg_")
    ]


def named_arguments(setting: Setting) -> set[str] | None:
    """Return the only arguments that the key has, or None if it may have all of them."""
    variables = variables_in(setting.get(KEY, DEFAULT_KEY))
    if any("private" in _PARTS.get(name, ("private",)) for name in variables if not name.startswith("arg_")):
        return None
    return {name[4:] for name in variables if name.startswith("arg_")}


def _value(variable: str, request: Row) -> object:
    arguments = request["private"] or ""
    if variable == _UNTRACKED_VARIABLE:
        return [request["path"], re.findall(f"(?s){_ARGUMENTS}", arguments)[0]]
    if variable.startswith("arg_"):
        return next(
            (each for each in arguments.split("&") if each.lower().startswith(f"{variable[4:]}=")), ""
        )
    # A variable that the log lacks is often the arguments, tidied. Searches must not merge for want of it.
    return [request[part] for part in _PARTS.get(variable, _SEARCH)]
