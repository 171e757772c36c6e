"""Write a setting as directives of nginx.conf."""

import re

from cachecast.engines.model import Setting
from cachecast.engines.nginx.settings import (
    COOKIES,
    MODULE,
    MODULES,
    SKIP,
    UNTRACKED,
    module_of,
    names_in,
    names_of,
)

MAPS = (COOKIES, UNTRACKED, SKIP)
IN_HTTP = (*MAPS, *(names_in(module).path for module in MODULES))
"""These lines of nginx go in its http block, and the others in a location."""


def lines(zone: str, setting: Setting) -> dict[str, str]:
    names, own = names_of(setting), (f"{module_of(setting)}_", "map ", MODULE)
    options = [f"{name}={value}" for name, value in setting.items() if not name.startswith(own)]
    directives = {names.path: [setting[names.path], *options], names.cache: [zone]}
    for name in filter(setting.__contains__, names[2:]):
        directives[name] = [setting[name]] if name == names.key else str(setting[name]).split()
    written = {name: f"{name} {' '.join(map(_word, words))};" for name, words in directives.items()}
    return {name: _map(name, setting) for name in MAPS if name in setting} | written


def map_parts(name: str, setting: Setting) -> tuple[str, str, str, str]:
    """Return the source of one of the `MAPS`, its default, its pattern, and the value if that matches."""
    if name == SKIP:
        source, default, pattern = setting[name]
        return source, default, pattern, "0"
    if name == COOKIES:
        return "$http_cookie", "$http_cookie", setting[name], ""
    return "$request_uri", "$request_uri", setting[name], "$search_path$search_arguments"


def _map(name: str, setting: Setting) -> str:
    source, default, pattern, value = map_parts(name, setting)
    entries = f"default {_word(default)}; {_word(f'~{pattern}')} {_word(value)};"
    return f"map {_word(source)} {name.removeprefix('map ')} {{ {entries} }}"


def _word(text: str) -> str:
    """Quote a word of nginx.conf if it needs that. Escapes stay as they were read, so only a bare quote gets
    one."""
    if re.fullmatch(r"[\w/.:=$-]+", text):
        return text
    return '"' + re.sub(r'(\\.)|"', lambda found: found[1] or r"\"", text) + '"'
