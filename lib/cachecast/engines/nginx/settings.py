"""The names and the units of a cache's setting. Each of four modules has the same directives under its own
prefix."""

import re
from functools import cache, lru_cache
from typing import NamedTuple

from cachecast.engines.model import Setting

MODULE, MODULES = "module", ("proxy", "fastcgi", "uwsgi", "scgi")
COOKIES, UNTRACKED, SKIP = "map $search_cookies", "map $search_untracked_uri", "map $search_skip"
"""The maps that an export can have. A setting holds the pattern of the first two, and the source, the default
and the pattern of the third."""
USUAL_KEY = "$scheme$request_method$host$request_uri"
BYTES = {"k": 1 << 10, "m": 1 << 20, "g": 1 << 30}
_SECONDS = {"y": 31_536_000, "M": 2_592_000, "w": 604_800, "d": 86_400, "h": 3600, "m": 60, "s": 1, "": 1}
_SECONDS_OR_LESS = {"ms": 0.001, **_SECONDS}


class Names(NamedTuple):
    """The directives of one module, in the order of an export."""

    path: str = "cache_path"
    cache: str = "cache"
    buffering: str = "buffering"
    valid: str = "cache_valid"
    min_uses: str = "cache_min_uses"
    lock: str = "cache_lock"
    lock_age: str = "cache_lock_age"
    lock_timeout: str = "cache_lock_timeout"
    use_stale: str = "cache_use_stale"
    methods: str = "cache_methods"
    key: str = "cache_key"
    bypass: str = "cache_bypass"
    no_cache: str = "no_cache"


@cache
def names_in(module: str) -> Names:
    return Names(*(f"{module}_{name}" for name in Names()))


def module_of(setting: Setting) -> str:
    return setting.get(MODULE, "proxy")


def names_of(setting: Setting) -> Names:
    return names_in(module_of(setting))


def key_in(setting: Setting) -> str:
    """Return the key. Only the proxy module has a default, and the others then give all requests one page."""
    default = "$scheme$proxy_host$request_uri" if module_of(setting) == "proxy" else ""
    return setting.get(names_of(setting).key, default)


def conditions_in(setting: Setting) -> list[str]:
    """Return the conditions under which a request is not served from the cache, or not stored."""
    names = names_of(setting)
    return list(dict.fromkeys(f"{setting.get(names.bypass, '')} {setting.get(names.no_cache, '')}".split()))


@lru_cache(maxsize=256)
def variables_in(text: str) -> list[str]:
    return re.findall(r"\$\{?(\w+)", text.lower())


def in_time(seconds: float) -> str:
    whole = max(1, int(seconds))
    return next(f"{whole // _SECONDS[unit]}{unit}" for unit in "dhms" if whole % _SECONDS[unit] == 0)


def in_bytes(size: str) -> int:
    return int(size.rstrip("kmgKMG")) * BYTES.get(size[-1].lower(), 1)


def in_seconds(time: str) -> float:
    parts = re.findall(r"(\d{1,12})(ms|[yMwdhms]?)", time)
    return sum(int(number) * _SECONDS_OR_LESS[unit] for number, unit in parts)


def valid_seconds(setting: Setting) -> int:
    """Return the time for which a page is served, or 0 if the setting has none."""
    return int(in_seconds(setting.get(names_of(setting).valid, "0").rpartition(" ")[2]))
