"""Record how the run made its cache keys, so that the live cache makes the same ones."""

import json
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from typing import Any

from cachecast.export import searches
from cachecast.export.finished_run import FinishedRun
from cachecast.ingest.settings import Spelling
from cachecast.ingest.spelling import load_speller
from cachecast.storage.schema import Row
from cachecast.studies.live.source_log import BundleParts


def add_key_rules(run: FinishedRun, parts: BundleParts) -> None:
    query = run.settings["query"]
    parts.manifest |= {"normalize": query["normalize"], "correct_spelling": query["correct_spelling"]}
    parts.manifest["key_fields"] = _key_fields(
        [json.loads(text or "{}") for text in searches.distinct(run, "key_fields")]
    )
    if query["correct_spelling"] or "misspelled" in parts.manifest.get("features", ()):
        speller = load_speller(Spelling(**run.settings["spelling"]))
        parts.manifest["spelling"] = {
            name: getattr(speller, name) for name in ("max_edits", "min_letters", "digest")
        }
        parts.contents["dictionary.txt"] = (speller.dictionary or "").encode()


def _key_fields(distinct: list[dict[str, Any]]) -> list[Row]:
    """Describe the key fields in the log's order. A constant one, such as Solr's core, gets a default."""
    order = TopologicalSorter[str]({name: () for fields in distinct for name in fields})
    for before, after in dict.fromkeys(pair for fields in distinct for pair in pairwise(fields)):
        order.add(after, before)
    try:
        names = list(order.static_order())
    except CycleError:
        names = list({name: None for fields in distinct for name in fields})

    def described(name: str) -> Row:
        values = [fields[name] for fields in distinct if name in fields]
        always = {"always": values[0]} if values.count(values[0]) == len(distinct) else {}
        return {"name": name, "is_text": all(isinstance(value, str) for value in values), **always}

    return list(map(described, names))
