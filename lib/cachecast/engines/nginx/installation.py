"""nginx, as its configuration and its access log show it."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import count

import pyarrow as pa

from cachecast.config.engine import Engine
from cachecast.config.group import in_seconds
from cachecast.config.result_cache import ResultSize
from cachecast.config.settings import Settings
from cachecast.engines.config_files import ConfigFiles
from cachecast.engines.counters import Statistics
from cachecast.engines.model import MAX_UNMODELLED_SHARE, CacheModel, Installation, Setting, hash64
from cachecast.engines.nginx.cache import FileCache
from cachecast.engines.nginx.config import Location, read_config
from cachecast.engines.nginx.diagnosis import Searches, explain
from cachecast.engines.nginx.handling import NO_LOCATION, SAFE, TODAY, Handler, Handling
from cachecast.engines.nginx.replay import LOOKS, STORES
from cachecast.engines.nginx.settings import (
    MODULE,
    SKIP,
    conditions_in,
    in_time,
    key_in,
    module_of,
    names_of,
    variables_in,
)
from cachecast.engines.nginx.skipping import can_lift, let_through, url_pattern
from cachecast.engines.nginx.traffic import NodeTraffic
from cachecast.engines.nginx.variables import HIDDEN, USER, Shape
from cachecast.storage.schema import Row

_MAX_ARGUMENTS = 32
_MAX_URLS, _MIN_URL_SHARE, _MIN_URL_SEARCHES = 8, 0.01, 25


@dataclass
class Nginx(Installation):
    handler: Handler = field(kw_only=True)

    formats = ("access_log", "jsonl")
    columns = (
        "keys array<bigint>, modes array<tinyint>, bytes bigint, took double, location int, "
        "shows_credentials boolean, address bigint, argument_names array<string>, arguments array<bigint>, "
        "rule string, lifted string, url_pattern string, unknown array<string>, bounds array<string>, "
        "is_rewritten boolean, needs_login boolean, rival string"
    )

    @classmethod
    def read(
        cls, name: str, settings: Settings, files: ConfigFiles | None, statistics: Statistics
    ) -> "Nginx":
        handler = Handler(read_config(files), settings[Engine].harmless_cookies)
        return cls(name, settings, handler=handler, statistics=statistics)

    def row(self, request: Row) -> Row:
        search = request["typed_query"], request["page"] or 1, request["key_fields"]
        if request["received"] is None:
            key = hash64(*search)
            row = self._of_any_search()._asdict() | {"keys": [key] * 3, "bytes": 0, "address": key}
            return row | {"shows_credentials": False, "argument_names": [], "arguments": []}
        logged = json.loads(request["received"])
        arguments = request["private"].split("&", _MAX_ARGUMENTS) if request["private"] else []
        names = tuple(each.partition("=")[0] for each in arguments)
        cookies = tuple(logged["cookies"]) if "cookies" in logged else None
        shape = Shape(
            logged["host"], logged["path"], logged["method"], names, logged.get("authorization"), cookies
        )
        handling, values = self.handler(shape), [*arguments, request["user"]]
        # A key that cannot be told is often the arguments, tidied. Searches must not merge for want of it.
        keys = {key: hash64(*search) if key is None else _hashed(key, values) for key in {*handling.keys}}
        return handling._asdict() | {
            "keys": [keys[key] for key in handling.keys],
            "url_pattern": url_pattern(shape) if handling.lifted else None,
            "bytes": logged["bytes"],
            "took": logged.get("took"),
            "shows_credentials": "authorization" in logged and "cookies" in logged,
            "address": hash64(shape.host, shape.path),
            "argument_names": names,
            "arguments": list(map(hash64, arguments)),
        }

    def _of_any_search(self) -> Handling:
        """Handle a search that nginx did not log. It goes to a location that caches, or to any backend."""
        config = self.handler.config
        location = max(
            config.locations, key=lambda each: (bool(each.setting), bool(each.module), -each.number)
        )
        if not location.module:
            return Handling()
        used = variables_in(" ".join([*conditions_in(location.rules), key_in(location.rules)]))
        unknown = [f"${name}" for name in used if name in config.sources and not name.startswith("search_")]
        today = LOOKS if names_of(location.rules).buffering in location.rules else LOOKS | STORES
        modes = [today, *[LOOKS | STORES] * 3]
        return Handling(location.number, modes, unknown=unknown, needs_login=location.needs_login)

    def model(self, places: Sequence[pa.Table]) -> CacheModel:
        """Build the model of the location that most searches reach."""
        config, engine, searches = self.handler.config, self.settings[Engine], Searches(places)
        number = searches.location
        location = (
            Location(config.servers[0].scopes, number) if number == NO_LOCATION else config.locations[number]
        )
        variants = list(self.handler.variants(location, searches.share("is_rewritten") > 0))
        written, names, self.written = location.setting, names_of(location.rules), location.written
        if written and names.valid not in written and self.ttl:
            written = written | {names.valid: f"200 {in_time(self.ttl)}"}
        is_buffered = names.buffering not in location.rules
        today = written if is_buffered and not searches.are_kept_out else {}

        urls = searches.commonest("url_pattern", max(_MIN_URL_SHARE, _MIN_URL_SEARCHES / searches.count))
        urls, (condition, *_) = sorted(urls[:_MAX_URLS]), [*searches.commonest("lifted"), ""]
        variables = config.roots(variables_in(condition))
        is_worth_lifting = searches.share("url_pattern") > MAX_UNMODELLED_SHARE and SKIP not in location.rules
        if urls and is_worth_lifting and can_lift(variables) and not location.uses_captures:
            # Only a cache that stays as it is for other pages needs no guards on them.
            base = variants[TODAY if written and is_buffered and not today else SAFE]
            variants.append(let_through(base, variants[SAFE], condition, variables, urls))

        page_bytes = self.settings[ResultSize].result_bytes
        traffic = [NodeTraffic(rows, number, page_bytes, bool(today), urls) for rows in places]
        zone, new_ttl = written or self._new_zone(location), in_seconds(engine.front_ttl)
        cache = FileCache(traffic, today, zone, bool(written), variants, self.ttl, new_ttl, engine.memory)
        explain(cache, self.handler, location, searches)
        return cache

    def _new_zone(self, location: Location) -> Setting:
        """nginx makes only the last folder of the path, and Debian has no /var/cache/nginx."""
        names = (f"search{number if number > 1 else ''}" for number in count(1))
        name = next(name for name in names if name not in self.handler.config.zones)
        path = {names_of(location.rules).path: f"/var/cache/nginx-{name}"}
        return path | {"levels": "1:2", "keys_zone": f"{name}:1m", MODULE: module_of(location.rules)}


def _hashed(key: str, values: Sequence[str | None]) -> int:
    """Hash a key, given the values that its words stand for: the arguments, and last the client's address."""
    text, numbers = _parts(key)
    return hash64(text, [values[number : number + 1 or None] for number in numbers])


@lru_cache(maxsize=1024)
def _parts(key: str) -> tuple[str, list[int]]:
    words = HIDDEN.finditer(key)
    numbers = [-1 if word[0] == USER else 26 * (ord(word[1]) - 97) + ord(word[2]) - 97 for word in words]
    return HIDDEN.sub("\n", key), numbers
