"""The settings that a run advises, as lines to paste."""

import json
from typing import NamedTuple

from cachecast.errors import InputError
from cachecast.export.finished_run import FinishedRun
from cachecast.storage.schema import Row
from cachecast.studies.engines.nginx.config import PATH
from cachecast.studies.engines.opensearch.config import LARGEST
from cachecast.studies.engines.paste import FILES, NAMES, lines
from cachecast.studies.engines.tables import ENGINE_CACHES

_ALIKE = {"opensearch": "elasticsearch", "elasticsearch": "opensearch"}


class Advised(NamedTuple):
    caches: list[Row]
    """Rows of `engine_caches`, with their settings parsed."""
    about: str


def advised(run: FinishedRun, engine: str) -> Advised | None:
    """None if the run did not study this engine. Where it gave no advice, these are today's settings."""
    rows = [row | {"settings": json.loads(row["settings"])} for row in run.rows(ENGINE_CACHES)]
    rows = [row for row in rows if row["engine"] in (engine, _ALIKE.get(engine))]
    rows.sort(key=lambda row: row["cache"] == "filterCache")
    today, chosen = ([row for row in rows if row[flag]] for flag in ("is_current", "is_recommended"))
    if today and not chosen:
        return Advised(today, "The run gave no advice, and its report says why. These are today's settings.")
    if not (chosen := chosen or rows):  # A cache in front of another engine has one row.
        return None
    verdict = "Nothing was clearly better than today's settings, which these are. " * (chosen == today)
    return Advised(
        chosen,
        f"{verdict}They hit {chosen[0]['hits'] / max(1, chosen[0]['requests']):.1%} in the test phase.",
    )


def config_lines(run: FinishedRun, engine: str) -> tuple[str, str]:
    """The text, and a few sentences on what it holds."""
    if (found := advised(run, engine)) is None:
        raise InputError(
            f"Run {run.id} has no settings for {NAMES[engine]}. Run again with --set engine.name={engine}, "
            "and result among --studies."
        )
    (cache,) = found.caches
    if not (written := lines(cache["engine"], cache["cache"], cache["settings"])):
        raise InputError(f"Run {run.id} advises adding no cache. Its report says why.")
    if engine == "elasticsearch" and LARGEST in written:
        raise InputError(
            f"Run {run.id} studied OpenSearch, and Elasticsearch has no {LARGEST}. Export opensearch."
        )
    text = [f"# From cachecast run {run.id}. In {FILES[engine]}, each line replaces the one of its name."]
    for name, line in written.items():
        text += [_BEFORE[name], line] if name in _BEFORE else [line]
    return "\n".join(text) + "\n", found.about


_BEFORE = {
    PATH: "# In the http block:",
    "proxy_cache": "# In the location that passes searches on:",
    LARGEST: "# This needs OpenSearch 2.19 or later:",
}
