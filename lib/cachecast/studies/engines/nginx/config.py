"""Which location of nginx.conf takes a request, and how that location caches."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from cachecast.studies.engines.config_files import ConfigFiles, Written
from cachecast.studies.engines.model import Setting
from cachecast.studies.engines.nginx.directives import Directive, read_directives

PATH, VALID, MIN_USES, KEY = (
    "proxy_cache_path",
    "proxy_cache_valid",
    "proxy_cache_min_uses",
    "proxy_cache_key",
)
BYTES = {"k": 1 << 10, "m": 1 << 20, "g": 1 << 30}
DEFAULT_KEY = "$scheme$proxy_host$request_uri"
_SECONDS = {"y": 31_536_000, "M": 2_592_000, "w": 604_800, "d": 86_400, "h": 3600, "m": 60, "s": 1, "": 1}
_SIZE, _TIME = r"\d{1,15}[kmgKMG]?", r"(\d{1,12}[yMwdhms]? *)++"
_UNMODELLED = ("proxy_cache_bypass", "proxy_no_cache", "proxy_cache_background_update", "proxy_cache_purge")


@dataclass
class Location:
    modifier: str = ""
    pattern: str = "/"
    server: Written | None = None
    hosts: Sequence[str] = ()
    setting: Setting = field(default_factory=dict)
    """Empty if it has no proxy_cache."""
    written: dict[str, Written] = field(default_factory=dict)
    is_proxy: bool = False
    methods: Sequence[str] = ("GET",)
    unmodelled: Sequence[str] = ()


def in_bytes(size: str) -> int:
    return int(size.rstrip("kmgKMG")) * BYTES.get(size[-1].lower(), 1)


def in_seconds(time: str) -> int:
    return sum(int(number) * _SECONDS[unit] for number, unit in re.findall(r"(\d+)([yMwdhms]?)", time))


def read_locations(files: ConfigFiles) -> list[Location]:
    """The file may be all of nginx.conf, or the part with one server or one location."""
    top = Directive("", [], Written(files.main, 1, ""), read_directives(files, (files.main,)))
    http = next(iter(top.children("http")), top)
    zones = {_options(path).get("keys_zone", "").partition(":")[0]: path for path in http.children(PATH)}
    return [
        _location(scopes, zones)
        for server in http.children("server") or [http]
        for scopes in [*_nested([http, server])] or [[http, server]]
    ]


def location_of(locations: list[Location], host: str | None, path: str) -> int | None:
    """As nginx chooses. Where the log names no host, a server that caches is preferred."""

    def rank(number: int) -> tuple[object, ...]:
        each = locations[number]
        kind = {"=": 3, "^~": 2, "~": 1, "~*": 1}.get(each.modifier, 0)
        caches = any(other.setting for other in locations if other.server == each.server)
        return host in each.hosts, caches, each.is_proxy, kind, len(each.pattern) * (kind != 1), -number

    return max((n for n, each in enumerate(locations) if _matches(each, path)), key=rank, default=None)


def _matches(location: Location, path: str) -> bool:
    if not location.modifier.startswith("~"):
        return path == location.pattern if location.modifier == "=" else path.startswith(location.pattern)
    try:
        pattern = re.sub(r"\(\?<(?=\w)", "(?P<", location.pattern)
        return bool(re.search(pattern, path, re.IGNORECASE * (location.modifier == "~*")))
    except re.error:  # PCRE has syntax that Python lacks.
        return False


def _nested(scopes: list[Directive]) -> Iterator[list[Directive]]:
    for location in scopes[-1].children("location"):
        yield from _nested([*scopes, location])
        yield [*scopes, location]


def _options(path: Directive) -> dict[str, str]:
    return {name: value for name, _, value in (each.partition("=") for each in path.arguments[1:])}


def _location(scopes: list[Directive], zones: dict[str, Directive]) -> Location:
    def inherited(name: str) -> list[Directive]:
        """Those of the innermost block that has any."""
        return next(filter(None, (scope.children(name) for scope in reversed(scopes))), [])

    named = scopes[-1].arguments if scopes[-1].name == "location" else ["/"]
    modifier, pattern = re.findall(r"(=|\^~|~\*?|)\s*(.*)", " ".join(named))[0]
    hosts = [name for each in scopes[1].children("server_name") for name in each.arguments]
    setting, written = Setting(), {}
    for cache in inherited("proxy_cache")[:1]:
        if cache.arguments != ["off"] and "$" not in cache.written.text:
            used = {"proxy_cache": cache, PATH: _zone(cache, zones)}
            used |= {name: each for name in (MIN_USES, KEY) for each in inherited(name)}
            if valid := next(filter(_covers_success, inherited(VALID)), None):
                used[VALID] = valid
            setting, written = _setting(used), {name: each.written for name, each in used.items()}
    methods = ["GET", "HEAD", *(name for each in inherited("proxy_cache_methods") for name in each.arguments)]
    is_proxy = bool(scopes[-1].children("proxy_pass"))
    unmodelled = [name for name in _UNMODELLED if inherited(name)]
    unmodelled += [each.written.text for each in inherited("proxy_cache") if "$" in each.written.text]
    return Location(
        modifier, pattern, scopes[1].written, hosts, setting, written, is_proxy, methods, unmodelled
    )


def _zone(cache: Directive, zones: dict[str, Directive]) -> Directive:
    if (name := " ".join(cache.arguments)) not in zones:
        raise cache.written.fault(f"no {PATH} has keys_zone={name}. Give nginx.conf, with what it includes.")
    return zones[name]


def _covers_success(valid: Directive) -> bool:
    return len(valid.arguments) < 2 or bool({"200", "any"} & {*valid.arguments[:-1]})


def _setting(used: dict[str, Directive]) -> Setting:
    def checked(name: str, value: str, form: str, example: str, of: str = PATH) -> None:
        if not re.fullmatch(form, value):
            raise used[of].written.fault(f'{name} is "{value[:40]}". Give a value such as {example}.')

    setting: Setting = {PATH: used[PATH].arguments[0], **_options(used[PATH])}
    setting |= {name: " ".join(used[name].arguments) for name in (VALID, MIN_USES, KEY) if name in used}
    checked("keys_zone", setting["keys_zone"], rf"[^:]+:{_SIZE}", "search:10m")
    checked("max_size", setting.get("max_size", "0"), _SIZE, "1g")
    checked("inactive", setting.get("inactive", "0"), _TIME, "10m")
    checked(VALID, setting.get(VALID, "0").rpartition(" ")[2], _TIME, "10m", of=VALID)
    checked(MIN_USES, setting.get(MIN_USES, "1"), r"\d{1,9}", "2", of=MIN_USES)
    return setting | ({MIN_USES: int(setting[MIN_USES])} if MIN_USES in setting else {})
