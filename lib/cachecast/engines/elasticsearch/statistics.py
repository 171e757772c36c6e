"""The figures of _nodes/stats or _stats that only this engine's model needs."""

import json
from collections import Counter

from cachecast.engines.config_files import read_text
from cachecast.ingest.readers.json_objects import flatten


def index_statistics(file: str | None) -> Counter[str]:
    """Sum the nodes' figures under names such as request_cache.evictions, and count the nodes as `nodes`."""
    text, totals = read_text(file) if file else "", Counter[str]()
    for path, value in flatten(json.loads(text)) if text.lstrip().startswith("{") else ():
        match path.split("."):
            case ["nodes", _]:
                totals["nodes"] += 1
            case ["nodes", _, "indices", *name] | ["_all", "total", *name] if isinstance(value, int):
                totals[".".join(name)] += value
    return totals
