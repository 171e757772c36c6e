"""The advice as a change to the user's configuration."""

from collections.abc import Iterator, Sequence

from cachecast.engines.model import Setting
from cachecast.engines.nginx.export import IN_HTTP
from cachecast.engines.paste import FILES, lines
from cachecast.engines.totals import totals
from cachecast.report.opening import Edit
from cachecast.storage.schema import Row

_BLOCKS = {"solr": "in <query>", "nginx": "in the search's location"}


def edits(caches: Sequence[Row]) -> Iterator[Edit]:
    for cache in caches:
        yield from _edits(cache, cache["cache"], cache["today"]["settings"], cache["advised"]["settings"])


def edits_by_rule(caches: Sequence[Row]) -> Iterator[Edit]:
    for cache in caches:
        for each in cache["by_rule"]:
            yield from _edits(cache, each["cache"], each["today"], each["advised"])


def _edits(cache: Row, cache_name: str, before: Setting, after: Setting) -> Iterator[Edit]:
    engine, written = cache["engine"], cache["written"]
    today, advised = (lines(engine, cache_name, setting) for setting in (before, after))
    for name in advised | today:
        if today.get(name) == advised.get(name):
            continue
        if source := written.get(name):
            old = " ".join(source["text"].split())
            if name in today or old.replace('"', "") != advised[name].replace('"', ""):
                yield Edit(f"{source['file']}, line {source['line']}", old, advised.get(name))
        else:
            yield Edit(_place_of_new(cache, name), None, advised.get(name))


def _place_of_new(cache: Row, name: str) -> str:
    if beside := cache["written"].get(""):
        return f"{beside['file']}, {beside['text']}"
    if name not in IN_HTTP and (block := cache["written"].get("location")):
        return f"{block['file']}, in the location of line {block['line']}"
    file = "valkey.conf" if cache["product"] == "Valkey" else FILES[cache["engine"]]
    within = "in http" if name in IN_HTTP else _BLOCKS.get(cache["engine"])
    return ", ".join(filter(None, [f"{file} of {cache['label']}" if cache["label"] else file, within]))


def is_changed(cache: Row) -> bool:
    """Say whether the advice changes a line. The total of several cores has the settings of each, by its
    name."""
    if "written" not in cache:
        return bool(cache["is_changed"])
    return any(edits([cache]))


def summed(caches: Sequence[Row]) -> list[Row]:
    """Return the total of each kind of cache, over the cores that get advice."""
    silent = {
        cache["label"] for cache in caches if cache["withheld"] and cache["cache"] == caches[0]["cache"]
    }
    advised = [cache for cache in caches if cache["label"] not in silent]
    changed = {cache["cache"] for cache in advised if is_changed(cache)}
    return [cache | {"is_changed": cache["cache"] in changed} for cache in totals(advised)]
