"""The servers and the locations of nginx.conf, and how each location caches."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from cachecast.engines.config_files import ConfigFiles, ConfigLine
from cachecast.engines.model import Setting
from cachecast.engines.nginx.directives import GIVE_ALL, UNMATCHED, Directive, place_of, read_top
from cachecast.engines.nginx.settings import (
    COOKIES,
    MODULE,
    MODULES,
    SKIP,
    UNTRACKED,
    USUAL_KEY,
    Names,
    names_in,
    variables_in,
)

_SIZE, _TIME = r"\d{1,15}[kmgKMG]?", r"(\d{1,12}[yMwdhms]? *)++"
_LOGINS = ("auth_basic", "auth_request", "auth_jwt")
_SCRIPTS = re.compile(r"(rewrite|access)_by_lua|js_access")
_IDENTITY = re.compile(r"auth|token|jwt|api_?key|user(?!_agent)|tenant|account|session|ssl_client|^cookie_")


@dataclass(eq=False)
class Location:
    """A block that can answer a request: a server, a location, or an `if` in a location."""

    scopes: Sequence[Directive]
    """The blocks from http down to this one."""
    number: int
    inner: dict[Directive, "Location"] = field(default_factory=dict)
    module: str | None = None
    """The module that passes requests to a backend, if any does."""
    setting: Setting = field(default_factory=dict)
    """The cache's lines, which are empty if the module has no cache here."""
    rules: Setting = field(default_factory=dict)
    """The location's key, bypasses, lock and the like, which a new cache there would inherit too."""
    written: dict[str, ConfigLine] = field(default_factory=dict)
    misplaced: Directive | None = None
    """A cache of another module in this block, where it has no effect."""
    assumes_key: bool = False
    """Whether the key is taken to be the usual one, because the file that sets it may be missing."""

    @property
    def block(self) -> Directive:
        return self.scopes[-1]

    @cached_property
    def match(self) -> tuple[str, str]:
        """The modifier and the pattern of a location. A named one has the modifier @."""
        return re.findall(r"(?s)(=|\^~|~\*?|@|)\s*(.*)", " ".join(self.block.arguments))[0]

    @cached_property
    def nested(self) -> list["Location"]:
        return [self.inner[each] for each in self.block.children("location")]

    def inherited(self, name: str) -> list[Directive]:
        """Return the directives of this name from the innermost block that has any."""
        return next(filter(None, (scope.children(name) for scope in reversed(self.scopes))), [])

    def words(self, name: str) -> list[str]:
        return [word for each in self.inherited(name) for word in each.arguments]

    @cached_property
    def needs_login(self) -> bool:
        return any(self.words(name) not in ([], ["off"]) for name in _LOGINS)

    @cached_property
    def passed(self) -> list[str]:
        """The variables that the location tells the backend."""
        names = (f"{self.module}_{name}" for name in ("set_header", "param", "pass"))
        return variables_in(" ".join(word for name in names for word in self.words(name)))

    @property
    def uses_captures(self) -> bool:
        """Whether the location needs the captures of a pattern, which that of a map would overwrite."""
        used = [*self.passed, *variables_in(" ".join([*map(str, self.rules.values()), *self.words("alias")]))]
        return any(name[0].isdigit() for name in used)

    @property
    def identities(self) -> list[str]:
        """The variables that may name a user, besides the usual headers."""
        # $remote_user is a part of the Authorization header.
        found = [name for name in self.passed if _IDENTITY.search(name) and name != "remote_user"]
        for each in self.inherited("auth_request_set"):
            found += variables_in(each.written.text)[:1]
        ignored, hidden = (
            "set-cookie" in map(str.lower, self.words(f"{self.module}_{name}"))
            for name in ("ignore_headers", "hide_header")
        )
        return [*found, "upstream_http_set_cookie"] if ignored and not hidden else found

    @property
    def may_have_certificates(self) -> bool:
        """Whether a client may show a certificate. If not, nginx may lack the module that has their
        variables."""
        server = self.scopes[1]
        return (
            server.name != "server"
            or bool({"ssl", "quic"} & {*self.words("listen")})
            or bool(server.children(UNMATCHED))
            or any(each.name.startswith("ssl") for scope in self.scopes for each in scope.block)
        )

    @property
    def unmodelled(self) -> list[str]:
        """The directives whose effect on the cache no log shows."""
        found = [each for each in self.inherited(f"{self.module}_cache") if "$" in each.written.text]
        found += [each for scope in self.scopes for each in scope.block if _SCRIPTS.match(each.name)]
        return [place_of(each.written) for each in found]


@dataclass
class Config:
    servers: list[Location] = field(default_factory=list)
    locations: list[Location] = field(default_factory=list)
    zones: dict[str, Directive] = field(default_factory=dict)
    maps: dict[str, Directive] = field(default_factory=dict)
    """The map and geo blocks, by the variable that each defines."""
    sources: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    """For each variable of a set or a map, the variables that its value may depend on."""
    unmatched: list[Directive] = field(default_factory=list)
    lacks_http: bool = False
    """Whether only a site's file was given, without the http block that it inherits from."""

    def roots(self, variables: Iterable[str]) -> set[str]:
        """Follow variables through every set and map, to those that nginx itself defines."""
        found = list(dict.fromkeys(variables))
        for name in found:  # The list grows as sources are found.
            found += {*self.sources.get(name, ())} - {*found}
        return {*found} - self.sources.keys()


def read_config(files: ConfigFiles | None) -> Config:
    """Read all of nginx.conf, or a part of it with some servers or some locations."""
    top = read_top(files) if files else Directive("", [], ConfigLine("", 1, ""))
    http, config = next(iter(top.children("http")), top), Config()
    config.lacks_http = http is top and bool(top.children("server") or top.children("location"))
    config.unmatched = [each for each in http.descendants() if each.name == UNMATCHED]
    if config.unmatched and not (http.children("server") or http.children("location")):
        include = config.unmatched[-1]
        raise include.written.config_error(
            f"the included {' '.join(include.arguments)} matches no file, so there is no server block. Copy "
            f"its files beside this one, or {GIVE_ALL}."
        )
    for path in (each for module in MODULES for each in http.children(names_in(module).path)):
        config.zones[_options(path).get("keys_zone", "").partition(":")[0]] = path
    for each in (*http.children("map"), *http.children("geo")):
        for name in variables_in(" ".join(each.arguments))[-1:]:
            words = [*each.arguments[:-1], *(word for entry in each.block for word in entry.arguments)]
            config.maps[name] = each
            config.sources[name] += variables_in(" ".join(words)) or ["remote_addr"]
    for parent in (http, *http.descendants()):
        for each in parent.children("set"):
            words = [*each.arguments[1:], *(parent.arguments if parent.name == "if" else ())]
            for name in {*variables_in(" ".join(each.arguments[:1]))} - {"args"}:
                config.sources[name] += variables_in(" ".join(words))
    config.servers = [_location([http, server], config) for server in http.children("server") or [http]]
    return config


def _options(path: Directive) -> dict[str, str]:
    return {name: value for name, _, value in (each.partition("=") for each in path.arguments[1:])}


def _location(scopes: list[Directive], config: Config) -> Location:
    config.locations.append(location := Location(scopes, len(config.locations)))
    block = location.block
    own = scopes[-2:] if block.name == "if" else [block]
    modules = [module for scope in own[::-1] for module in MODULES if scope.children(f"{module}_pass")]
    if not (block.name or block.children("location")):  # The file is the inside of a location.
        modules += [*(module for module in MODULES if block.children(f"{module}_cache")), "proxy"]
    if modules:
        location.module = modules[0]
        _read_cache(location, modules[0], config)
    else:  # nginx refuses a zone that is not defined, even where nothing uses it.
        for module in MODULES:
            _zone(location, module, config)
    for each in (*block.children("location"), *(block.children("if") if block.name == "location" else ())):
        location.inner[each] = _location([*scopes, each], config)
    return location


def _read_cache(location: Location, module: str, config: Config) -> None:
    names, zone = names_in(module), _zone(location, module, config)
    used = {name: found[0] for name in names[1:] if (found := location.inherited(name))}
    rules: Setting = {MODULE: module}
    rules |= {name: " ".join(location.words(name)) for name in used if name != names.cache}
    rules.pop(names.valid, None)
    if valid := next(filter(_covers_success, location.inherited(names.valid)), None):
        used[names.valid], rules[names.valid] = valid, " ".join(valid.arguments)
    else:
        used.pop(names.valid, None)
    if rules.get(names.buffering) != "off":
        rules.pop(names.buffering, None)
    for name in (COOKIES, UNTRACKED, SKIP):
        if (found_map := config.maps.get(name.removeprefix("map $"))) and _is_used(name, rules):
            defaults = [" ".join(each.arguments) for each in found_map.children("default")]
            for pattern in [each.name[1:] for each in found_map.block if each.name.startswith("~")][:1]:
                rules[name] = (
                    [found_map.arguments[0], "".join(defaults), pattern] if name == SKIP else pattern
                )
                used[name] = found_map
    if zone:
        used[names.path] = zone
        if module != "proxy" and names.key not in rules and (config.lacks_http or config.unmatched):
            rules[names.key], location.assumes_key = USUAL_KEY, True
        location.setting = _setting(used, names, rules)
    else:
        others = (each for other in MODULES for each in location.block.children(f"{other}_cache"))
        location.misplaced = next((each for each in others if each.name != names.cache), None)
    if location.misplaced:  # Its rules say which requests the operator means to keep out.
        meant = names_in(location.misplaced.name.removesuffix("_cache"))
        for name, other in ((names.bypass, meant.bypass), (names.no_cache, meant.no_cache)):
            rules |= (
                {name: " ".join(words)} if (words := location.words(name) + location.words(other)) else {}
            )
    location.rules = {
        name: value for name, value in rules.items() if name not in (names.valid, names.min_uses)
    }
    # These are changed in the location, because other locations may need what they inherit.
    local = [name for name in (names.buffering, names.lock) if rules.get(name) != "on"] if zone else names
    location.written = {"location": location.block.written} if location.block.name else {}
    for name, each in used.items():
        if name not in local or each in location.block.block:
            location.written[name] = each.written


def _is_used(name: str, rules: Setting) -> bool:
    """Say whether a location uses one of the exported maps. That of cookies serves every location."""
    return name == COOKIES or name.removeprefix("map $") in variables_in(str(rules))


def _zone(location: Location, module: str, config: Config) -> Directive | None:
    for cache in location.inherited(f"{module}_cache")[:1]:
        if (name := " ".join(cache.arguments)) != "off" and "$" not in name:
            path = names_in(module).path
            if name not in config.zones or config.zones[name].name != path:
                raise cache.written.config_error(
                    f"no {path} has keys_zone={name}. Give nginx.conf with what it includes, or {GIVE_ALL}."
                )
            return config.zones[name]
    return None


def _covers_success(valid: Directive) -> bool:
    return len(valid.arguments) < 2 or bool({"200", "any"} & {*valid.arguments[:-1]})


def _setting(used: dict[str, Directive], names: Names, rules: Setting) -> Setting:
    def checked(name: str, value: str, form: str, example: str, of: str = names.path) -> None:
        if not re.fullmatch(form, value):
            raise used[of].written.config_error(f'{name} is "{value[:40]}". Give a value such as {example}.')

    valid, uses = names.valid, names.min_uses
    setting: Setting = {names.path: used[names.path].arguments[0], **_options(used[names.path]), **rules}
    checked("keys_zone", setting["keys_zone"], rf"[^:]+:{_SIZE}", "search:10m")
    checked("max_size", setting.get("max_size", "0"), _SIZE, "1g")
    checked("inactive", setting.get("inactive", "0"), _TIME, "10m")
    checked(valid, setting.get(valid, "0").rpartition(" ")[2], _TIME, "10m", of=valid)
    checked(uses, setting.get(uses, "1"), r"\d{1,9}", "2", of=uses)
    return setting | ({uses: int(setting[uses])} if uses in setting else {})
