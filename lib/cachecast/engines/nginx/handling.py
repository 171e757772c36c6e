"""What nginx's cache does with a request: today, and under the rules that the advice may add."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

from cachecast.engines.config_files import ConfigLine
from cachecast.engines.model import Setting
from cachecast.engines.nginx.config import Config, Location
from cachecast.engines.nginx.directives import Directive, place_of
from cachecast.engines.nginx.export import MAPS, map_parts
from cachecast.engines.nginx.keys import without_trackers
from cachecast.engines.nginx.privacy import CERTIFICATE, with_privacy_rules
from cachecast.engines.nginx.replay import LOOKS, STORES
from cachecast.engines.nginx.routing import Visit, servers_for, visit
from cachecast.engines.nginx.settings import conditions_in, key_in, names_of, variables_in
from cachecast.engines.nginx.variables import CONSTANTS, SECRET, SENT, Shape, Value

TODAY, SAFE, WITHOUT_TRACKERS, LET_THROUGH = range(4)
"""These number the variants of a location's rules. The last has the safe rules, with searches let through a
rule that keeps out every URL with arguments."""
NO_LOCATION = -1
_CACHED = LOOKS | STORES
_RARE_HEADERS = {"http_origin", "http_range", "http_x_requested_with", "http_x_http_method_override"}
"""Few searches send these, so a key that has them still gives a close upper bound."""
_MAX_REMEMBERED, _MAX_OPTIONS = 50_000, 8


class Handling(NamedTuple):
    location: int = NO_LOCATION
    modes: Sequence[int] = (0,) * 4
    """For each variant, whether the request looks in the cache, and whether its response is stored."""
    keys: Sequence[str | None] = (None,) * 3
    """The key of each of the first three variants, with words for hidden values. None is for one that
    cannot be told."""
    rule: str | None = None
    """The rule that keeps this request out of the cache, though it shows no credentials."""
    lifted: str | None = None
    """The condition that holds only because the URL has arguments, if there is one."""
    unknown: Sequence[str] = ()
    """What the log lacks and the outcome depends on."""
    bounds: Sequence[str] = ()
    """What the log lacks, and could only keep the request out."""
    is_rewritten: bool = False
    needs_login: bool = False
    rival: str | None = None
    """Another server that may have taken the request."""


@dataclass
class Handler:
    config: Config
    harmless_cookies: Sequence[str]
    _variants: dict[tuple[int, bool], tuple[Setting, ...]] = field(default_factory=dict)
    _servers: dict[tuple[str | None, str], list[Location]] = field(default_factory=dict)
    _handled: dict[Shape, Handling] = field(default_factory=dict)
    _doubts: dict[tuple[object, ...], tuple[set[str], set[str]]] = field(default_factory=dict)

    def in_key(self, rules: Setting) -> set[str]:
        return self.config.roots(variables_in(key_in(rules)))

    def variants(self, location: Location, is_rewritten: bool) -> tuple[Setting, ...]:
        """Return a location's rules: today's, with privacy rules and buffering, and also without trackers."""
        if (name := (location.number, is_rewritten)) not in self._variants:
            rules, buffering = location.rules, names_of(location.rules).buffering
            identities = [*([CERTIFICATE] if location.may_have_certificates else []), *location.identities]
            safe = with_privacy_rules(
                rules, self.harmless_cookies, identities, self.in_key(rules), is_rewritten
            )
            safe |= {buffering: "on"} if buffering in rules else {}
            self._variants[name] = rules, safe, safe if location.uses_captures else without_trackers(safe)
        return self._variants[name]

    def __call__(self, shape: Shape) -> Handling:
        if shape not in self._handled:
            for memo in (self._handled, self._servers, self._doubts):
                if len(memo) > _MAX_REMEMBERED:
                    memo.clear()
            self._handled[shape] = self._handling(shape)
        return self._handled[shape]

    def _handling(self, shape: Shape) -> Handling:
        if not (servers := self._servers.get(site := (shape.host, shape.path[1:].partition("/")[0]))):
            servers = self._servers[site] = servers_for(self.config, shape)
        if not servers or not (location := (found := visit(self.config, servers[0], shape)).location):
            return Handling()
        # A proxy's backend gets the rewritten URL, and any other is also told the URL as it was sent.
        is_rewritten = location.module != "proxy" and found.uri != found.first_uri
        variants = self.variants(location, is_rewritten)
        modes, keys, held = zip(*(_outcome(found, rules) for rules in variants), strict=True)
        if (choices := (location, modes, *found.choices)) not in self._doubts:
            self._doubts[choices] = self._doubts_of(servers[0], found, modes[TODAY], keys[TODAY])
        unknown, bounds = map(set, self._doubts[choices])
        for word in conditions_in(variants[SAFE]):
            guesses = found.expanded(word).guesses
            unknown |= {name for name in guesses if not SENT.fullmatch(name)}
        in_key = keys[TODAY].guesses - CONSTANTS.keys() - {"remote_addr"}
        in_key |= {"http_cookie"} if SECRET in keys[TODAY].text else set()
        unknown, bounds = unknown | (in_key - _RARE_HEADERS), bounds | (in_key & _RARE_HEADERS)

        rule, lifted, mode = None, None, modes[SAFE]
        if held[TODAY] and shape.method == "GET" and SECRET not in str(held[TODAY].values()):
            rule, lifted = self._blamed(servers[0], shape, location, held[TODAY])
            mode = _outcome(found, variants[SAFE], without=lifted)[0] if lifted else mode
        return Handling(
            location.number,
            (*modes, mode),
            [None if in_key - _RARE_HEADERS else key.text for key in keys],
            rule,
            lifted,
            sorted(map(_shown, unknown)),
            sorted(map(_shown, bounds)),
            is_rewritten,
            found.needs_login,
            place_of(servers[1].block.written) if len(servers) > 1 else None,
        )

    def _blamed(
        self, server: Location, shape: Shape, location: Location, held: dict[str, Value]
    ) -> tuple[str | None, str | None]:
        """Return the `rule` and the `lifted` of a request for which these conditions hold."""

        def holding(other: Shape) -> list[str]:
            found = visit(self.config, server, other)
            return list(_outcome(found, location.rules)[2]) if found.location is location else ["elsewhere"]

        anonymous = shape._replace(authorization=False, cookies=())
        if (shape.authorization or shape.cookies) and not holding(anonymous):
            return None, None
        word, value = next(iter(held.items()))
        names = names_of(location.rules)
        own = (each for name in (names.bypass, names.no_cache) for each in location.inherited(name))
        written = value.rule or next((each.written for each in own if word in each.arguments), None)
        is_general = (
            len(held) == 1
            and not holding(anonymous._replace(argument_names=()))
            and holding(anonymous._replace(argument_names=("zz",))) == [word]
            and not self._singles_out(word, shape)
        )
        return place_of(written) if written else word, word if is_general else None

    def _singles_out(self, word: str, shape: Shape) -> bool:
        """Say whether a condition names one of a request's arguments, as a rule against searches does."""
        named = {f"arg_{name.lower()}" for name in shape.argument_names}
        return bool(named & self.config.roots(variables_in(word)))

    def _doubts_of(self, server: Location, found: Visit, mode: int, key: Value) -> tuple[set[str], set[str]]:
        """Make each guessed choice the other way, and return the `unknown` and the `bounds` that matter."""
        unknown, bounds, here = set[str](), set[str](), found.location or server
        for guesses, other in self._other_visits(server, found):
            if not other.location:  # The log shows that the request succeeded.
                continue
            other_mode, other_key, _ = _outcome(other, other.location.rules)
            is_moved = (other.location.setting, other.location.rules) != (here.setting, here.rules)
            if other_mode & ~mode or (is_moved and other.location.setting and not here.setting):
                unknown |= guesses
            elif is_moved or other_mode != mode:
                likely = {
                    name for name in guesses if SENT.fullmatch(name) or name in (*CONSTANTS, "remote_addr")
                }
                unknown, bounds = unknown | (guesses - likely), bounds | likely
            elif mode == _CACHED and other_key.text != key.text:
                unknown |= guesses - CONSTANTS.keys() - _RARE_HEADERS
        return unknown, bounds

    def _other_visits(self, server: Location, found: Visit) -> Iterator[tuple[frozenset[str], Visit]]:
        for directive, taken, options, guesses in dict.fromkeys(found.choices):
            for option in {*range(min(options, _MAX_OPTIONS))} - {taken} if guesses else ():
                yield guesses, visit(self.config, server, found.shape, {directive: option})


def _outcome(found: Visit, rules: Setting, without: str | None = None) -> tuple[int, Value, dict[str, Value]]:
    """Return the mode of a request under some rules, its key, and the conditions that hold."""
    names = names_of(rules)
    for name in filter(rules.__contains__, MAPS):
        if rules[name] != (found.location.rules.get(name) if found.location else None):
            variable = name.removeprefix("map $")
            found.values[variable] = found.mapped(_as_map(*map_parts(name, rules)))
    values = {word: found.expanded(word) for word in conditions_in(rules) if word != without}
    held = {word: value for word, value in values.items() if value.is_true}
    looks, stores = (
        held.keys().isdisjoint(rules.get(name, "").split()) for name in (names.bypass, names.no_cache)
    )
    mode = (LOOKS if looks else 0) | (STORES if stores and rules.get(names.buffering) != "off" else 0)
    is_cacheable = found.shape.method in ("GET", "HEAD", *rules.get(names.methods, "").split())
    return mode if is_cacheable else 0, found.expanded(key_in(rules)), held


@lru_cache(maxsize=64)
def _as_map(source: str, default: str, pattern: str, value: str) -> Directive:
    nowhere = ConfigLine("", 1, "")
    entries = [Directive("default", [default], nowhere), Directive(f"~{pattern}", [value], nowhere)]
    return Directive("map", [source, "$result"], nowhere, entries)


def _shown(guess: str) -> str:
    return guess if " " in guess else f"${guess}"
