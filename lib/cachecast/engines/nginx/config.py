"""Which location of nginx.conf takes a request, and how that location caches."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

from cachecast.engines.config_files import ConfigFiles, ConfigLine
from cachecast.engines.model import Setting
from cachecast.engines.nginx.directives import Directive, read_directives

PATH, VALID, MIN_USES, KEY = (
    "proxy_cache_path",
    "proxy_cache_valid",
    "proxy_cache_min_uses",
    "proxy_cache_key",
)
BYPASS, NO_CACHE, METHODS = "proxy_cache_bypass", "proxy_no_cache", "proxy_cache_methods"
COOKIES, UNTRACKED = "map $search_cookies", "map $search_untracked_uri"
"""The two maps that an export can have. A setting holds the pattern of each."""
BYTES = {"k": 1 << 10, "m": 1 << 20, "g": 1 << 30}
DEFAULT_KEY = "$scheme$proxy_host$request_uri"
_SECONDS = {"y": 31_536_000, "M": 2_592_000, "w": 604_800, "d": 86_400, "h": 3600, "m": 60, "s": 1, "": 1}
_SIZE, _TIME = r"\d{1,15}[kmgKMG]?", r"(\d{1,12}[yMwdhms]? *)++"
_LOGINS = ("auth_basic", "auth_request", "auth_jwt")
_IDENTITY = re.compile(r"auth|token|jwt|api_?key|user(?!_agent)|tenant|account|session|ssl_client|^cookie_")


@dataclass
class Location:
    modifier: str = ""
    pattern: str = "/"
    server: ConfigLine | None = None
    hosts: Sequence[str] = ()
    setting: Setting = field(default_factory=dict)
    """The cache's setting, which is empty if the location has no proxy_cache."""
    rules: Setting = field(default_factory=dict)
    """The location's key, bypasses and methods, which a new cache there would inherit too."""
    written: dict[str, ConfigLine] = field(default_factory=dict)
    is_proxy: bool = False
    buffers: bool = True
    unmodelled: Sequence[str] = ()
    needs_login: bool = False
    identities: Sequence[str] = ()
    """The variables by which the location tells the backend who is asking."""


@lru_cache(maxsize=256)
def variables_in(text: str) -> list[str]:
    return re.findall(r"\$\{?(\w+)", text.lower())


def in_time(seconds: float) -> str:
    whole = max(1, int(seconds))
    return next(f"{whole // _SECONDS[unit]}{unit}" for unit in "dhms" if whole % _SECONDS[unit] == 0)


def in_bytes(size: str) -> int:
    return int(size.rstrip("kmgKMG")) * BYTES.get(size[-1].lower(), 1)


def in_seconds(time: str) -> int:
    return sum(int(number) * _SECONDS[unit] for number, unit in re.findall(r"(\d+)([yMwdhms]?)", time))


def valid_seconds(setting: Setting) -> int:
    """Return the time in proxy_cache_valid, or 0 if the setting has none."""
    return in_seconds(setting.get(VALID, "0").rpartition(" ")[2])


def read_locations(files: ConfigFiles) -> list[Location]:
    """Read the locations from all of nginx.conf, or from a part of it with one server or one location."""
    top = Directive("", [], ConfigLine(files.main, 1, ""), read_directives(files, (files.main,)))
    http = next(iter(top.children("http")), top)
    zones = {_options(path).get("keys_zone", "").partition(":")[0]: path for path in http.children(PATH)}
    maps = {f"map {each.arguments[-1]}": each for each in http.children("map") if each.arguments}
    return [
        _location(scopes, zones, maps)
        for server in http.children("server") or [http]
        for scopes in [*_nested([http, server])] or [[http, server]]
    ]


def location_of(locations: list[Location], host: str | None, path: str) -> int | None:
    """Choose a location as nginx does. Where the log names no host, a server that caches is preferred."""
    caching = {each.server for each in locations if each.setting}

    def rank(number: int) -> tuple[object, ...]:
        each = locations[number]
        kind = {"=": 3, "^~": 2, "~": 1, "~*": 1}.get(each.modifier, 0)
        return (
            host in each.hosts,
            each.server in caching,
            each.is_proxy,
            kind,
            0 if kind == 1 else len(each.pattern),
            -number,
        )

    return max((n for n, each in enumerate(locations) if _matches(each, path)), key=rank, default=None)


def _matches(location: Location, path: str) -> bool:
    if not location.modifier.startswith("~"):
        return path == location.pattern if location.modifier == "=" else path.startswith(location.pattern)
    try:
        pattern = re.sub(r"\(\?<(?=\w)", "(?P<", location.pattern)
        return bool(re.search(pattern, path, re.IGNORECASE if location.modifier == "~*" else 0))
    except re.error:  # PCRE has syntax that Python lacks.
        return False


def _nested(scopes: list[Directive]) -> Iterator[list[Directive]]:
    for location in scopes[-1].children("location"):
        yield from _nested([*scopes, location])
        yield [*scopes, location]


def _options(path: Directive) -> dict[str, str]:
    return {name: value for name, _, value in (each.partition("=") for each in path.arguments[1:])}


def _location(scopes: list[Directive], zones: dict[str, Directive], maps: dict[str, Directive]) -> Location:
    def inherited(name: str) -> list[Directive]:
        """Return the directives of this name from the innermost block that has any."""
        return next(filter(None, (scope.children(name) for scope in reversed(scopes))), [])

    named = scopes[-1].arguments if scopes[-1].name == "location" else ["/"]
    modifier, pattern = re.findall(r"(=|\^~|~\*?|)\s*(.*)", " ".join(named))[0]
    hosts = [name for each in scopes[1].children("server_name") for name in each.arguments]
    used = {name: each for name in (KEY, BYPASS, NO_CACHE, METHODS) for each in inherited(name)[:1]}
    rules: Setting = {
        name: " ".join(word for each in inherited(name) for word in each.arguments) for name in used
    }
    for name in maps.keys() & {COOKIES, UNTRACKED}:
        if patterns := [each.name[1:] for each in maps[name].block if each.name.startswith("~")]:
            used[name], rules[name] = maps[name], patterns[0]
    setting = Setting()
    for cache in inherited("proxy_cache")[:1]:
        if cache.arguments != ["off"] and "$" not in cache.written.text:
            used |= {"proxy_cache": cache, PATH: _zone(cache, zones)}
            if uses := inherited(MIN_USES):
                used[MIN_USES] = uses[0]
            if valid := next(filter(_covers_success, inherited(VALID)), None):
                used[VALID] = valid
            setting = _setting(used) | rules

    def arguments_of(name: str) -> list[str]:
        return [word.lower() for each in inherited(name) for word in each.arguments]

    unmodelled = [each.written.text for each in inherited("proxy_cache") if "$" in each.written.text]
    passed = variables_in(" ".join([*arguments_of("proxy_set_header"), *arguments_of("proxy_pass")]))
    identities = [name for name in passed if _IDENTITY.search(name)]
    identities += [
        name for each in inherited("auth_request_set") for name in variables_in(each.written.text)[:1]
    ]
    if "set-cookie" in arguments_of("proxy_ignore_headers") and "set-cookie" not in arguments_of(
        "proxy_hide_header"
    ):
        identities.append("upstream_http_set_cookie")
    return Location(
        modifier,
        pattern,
        scopes[1].written,
        hosts,
        setting,
        rules,
        {name: each.written for name, each in used.items()},
        is_proxy=bool(scopes[-1].children("proxy_pass"))
        or scopes[-1].name not in ("location", "server", "http"),
        buffers=arguments_of("proxy_buffering") != ["off"],
        unmodelled=unmodelled,
        needs_login=any(arguments_of(name) not in ([], ["off"]) for name in _LOGINS),
        identities=identities,
    )


def _zone(cache: Directive, zones: dict[str, Directive]) -> Directive:
    if (name := " ".join(cache.arguments)) not in zones:
        raise cache.written.config_error(
            f"no {PATH} has keys_zone={name}. Give nginx.conf, with what it includes."
        )
    return zones[name]


def _covers_success(valid: Directive) -> bool:
    return len(valid.arguments) < 2 or bool({"200", "any"} & {*valid.arguments[:-1]})


def _setting(used: dict[str, Directive]) -> Setting:
    def checked(name: str, value: str, form: str, example: str, of: str = PATH) -> None:
        if not re.fullmatch(form, value):
            raise used[of].written.config_error(f'{name} is "{value[:40]}". Give a value such as {example}.')

    setting: Setting = {PATH: used[PATH].arguments[0], **_options(used[PATH])}
    setting |= {name: " ".join(used[name].arguments) for name in (VALID, MIN_USES) if name in used}
    checked("keys_zone", setting["keys_zone"], rf"[^:]+:{_SIZE}", "search:10m")
    checked("max_size", setting.get("max_size", "0"), _SIZE, "1g")
    checked("inactive", setting.get("inactive", "0"), _TIME, "10m")
    checked(VALID, setting.get(VALID, "0").rpartition(" ")[2], _TIME, "10m", of=VALID)
    checked(MIN_USES, setting.get(MIN_USES, "1"), r"\d{1,9}", "2", of=MIN_USES)
    return setting | ({MIN_USES: int(setting[MIN_USES])} if MIN_USES in setting else {})
