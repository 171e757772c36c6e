"""Write a setting as directives of nginx.conf."""

import re

from cachecast.engines.model import Setting
from cachecast.engines.nginx.config import (
    BYPASS,
    COOKIES,
    KEY,
    METHODS,
    MIN_USES,
    NO_CACHE,
    PATH,
    UNTRACKED,
    VALID,
)

IN_HTTP = (COOKIES, UNTRACKED, PATH)
"""These lines of nginx go in its http block, and the others in a location."""
_MAPS = {COOKIES: ("$http_cookie", '""'), UNTRACKED: ("$request_uri", "$search_path$search_arguments")}


def lines(zone: str, setting: Setting) -> dict[str, str]:
    options = [
        f"{name}={value}" for name, value in setting.items() if not name.startswith(("proxy_", "map "))
    ]
    directives = {PATH: [setting[PATH], *options], "proxy_cache": [zone]}
    for name in filter(setting.__contains__, (VALID, MIN_USES, METHODS, KEY, BYPASS, NO_CACHE)):
        directives[name] = [setting[name]] if name == KEY else str(setting[name]).split()
    maps = {name: _map(name, setting[name]) for name in _MAPS if name in setting}
    return maps | {name: f"{name} {' '.join(map(_word, words))};" for name, words in directives.items()}


def _map(name: str, pattern: str) -> str:
    (source, value), target = _MAPS[name], name.removeprefix("map ")
    return f"map {source} {target} {{ default {source}; {_word(f'~{pattern}')} {value}; }}"


def _word(text: str) -> str:
    """Quote a word of nginx.conf if it needs that. Escapes stay as they were read, so only a bare quote gets
    one."""
    if re.fullmatch(r"[\w/.:=$-]+", text):
        return text
    return '"' + re.sub(r'(\\.)|"', lambda found: found[1] or r"\"", text) + '"'
