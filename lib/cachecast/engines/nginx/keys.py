"""The arguments that a key has, and those that it may leave out."""

import re
from collections.abc import Collection

from cachecast.engines.model import Setting
from cachecast.engines.nginx.privacy import lacks_arguments
from cachecast.engines.nginx.settings import UNTRACKED, key_in, names_of

_TRACKERS = r"_|utm_\w+|gclid|gbraid|wbraid|dclid|fbclid|msclkid"
"""These arguments never change a result. No other argument is ever left out of a key."""
# One pattern can take trackers off both ends of the arguments. One in the middle only costs a miss.
_ARGUMENTS = rf"(?:(?:{_TRACKERS})=[^&]*&)*(?P<search_arguments>.*?)(?:&(?:{_TRACKERS})=[^&]*)*$"


def is_tracker(name: str) -> bool:
    return bool(re.fullmatch(_TRACKERS, name))


def without_trackers(setting: Setting) -> Setting:
    """Drop tracking arguments from the key. Only a key that has the whole URL is changed."""
    variable = UNTRACKED.removeprefix("map $")
    key = re.sub(r"\$(request_uri\b|\{request_uri\})", f"${{{variable}}}", key_in(setting))
    if key == key_in(setting):
        return setting
    return setting | {names_of(setting).key: key, UNTRACKED: rf"^(?P<search_path>[^?]*\?){_ARGUMENTS}"}


def named_arguments(variables: Collection[str]) -> set[str] | None:
    """Return the only arguments that a key of these variables has, or None if it may have all of them."""
    named = {name for name in variables if name.startswith("arg_")}
    return {name[4:] for name in named} if lacks_arguments({*variables} - named) else None


def map_without(name: str) -> str:
    """Return a map whose variable is the URL without the value of one argument."""
    pattern = rf"~^([^?]*\?(?:.*&)?){re.escape(name)}=[^&]*(.*)"
    return f'map $request_uri $search_uri {{ default $request_uri; "{pattern}" $1$2; }}'
