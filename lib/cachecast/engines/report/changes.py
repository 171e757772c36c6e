"""The advice as a change to the user's configuration."""

from collections.abc import Iterator, Sequence

from cachecast.engines.nginx.export import IN_HTTP
from cachecast.engines.paste import FILES, lines
from cachecast.report.opening import Edit
from cachecast.storage.schema import Row

_BLOCKS = {"solr": "in <query>", "nginx": "in the search's location"}


def edits(caches: Sequence[Row]) -> Iterator[Edit]:
    for cache in caches:
        engine = cache["engine"]
        today, advised = (
            lines(engine, cache["cache"], cache[when]["settings"]) for when in ("today", "advised")
        )
        for name in advised | today:
            if today.get(name) == advised.get(name):
                continue
            if source := cache["written"].get(name):
                place = f"{source['file'].rpartition('/')[2]}, line {source['line']}"
                old = " ".join(source["text"].split())
                if name in today or old.replace('"', "") != advised[name].replace('"', ""):
                    yield Edit(place, old, advised.get(name))
            elif name not in IN_HTTP and (block := cache["written"].get("location")):
                place = f"{block['file'].rpartition('/')[2]}, in the location of line {block['line']}"
                yield Edit(place, None, advised.get(name))
            else:
                within = "in http" if name in IN_HTTP else _BLOCKS.get(engine)
                file = "valkey.conf" if cache.get("product") == "Valkey" else FILES[engine]
                yield Edit(", ".join(filter(None, [file, within])), None, advised.get(name))


def is_changed(cache: Row) -> bool:
    return any(edits([cache]))
