"""The settings that a run advises, as lines to paste."""

import json
from typing import NamedTuple

from cachecast.advice.tables import RECOMMENDATIONS
from cachecast.engines.elasticsearch.config import LARGEST
from cachecast.engines.model import UPPER_BOUND
from cachecast.engines.nginx.export import IN_HTTP
from cachecast.engines.nginx.privacy import with_privacy_rules
from cachecast.engines.nginx.settings import MODULES, SKIP, names_in
from cachecast.engines.paste import FILES, NAMES, lines, ttl_of
from cachecast.engines.redis.config import POLICY, TTL
from cachecast.engines.solr.config import CACHES, DOCUMENTS
from cachecast.engines.tables import ENGINE_CACHES
from cachecast.errors import InputError
from cachecast.export.finished_run import FinishedRun
from cachecast.report.opening import COMMAND
from cachecast.report.terminal import plain
from cachecast.sim.tuning_notes import TUNING
from cachecast.storage.migrate import predates_safety_checks
from cachecast.storage.schema import Row

_SAME_SETTINGS = {"opensearch": "elasticsearch", "elasticsearch": "opensearch"}
_NEW_REDIS = (
    "These lines are for a new Redis that holds nothing else.",
    "Key a page on all that decides it: the query as typed, the page, the filters, the tenant and what "
    "the user may see.",
)
_COMMENT_BEFORE = {
    **{
        names_in(module).cache: f"In the location that has the searches' {module}_pass:" for module in MODULES
    },
    **dict.fromkeys(
        (names_in(module).bypass for module in MODULES),
        "A search with credentials or cookies is neither served nor stored. Add any other header that names "
        "a user to both lines:",
    ),
    SKIP: "Only these URLs get past your rule, and only with no credentials or cookies:",
    LARGEST: "This needs OpenSearch 2.19 or later:",
}


class Advised(NamedTuple):
    caches: list[Row]
    """Rows of `engine_caches`, with their settings parsed, and today's as `today`."""
    about: str


def advised(run: FinishedRun, engine: str, of_core: list[Row] | None = None) -> Advised | None:
    """Return a run's advice, or None if it did not study this engine. A cache with no advice keeps today's
    settings. `of_core` are rows of `engine_cores` to take in place of the sums."""
    rows = [row | {"settings": json.loads(row["settings"])} for row in of_core or run.rows(ENGINE_CACHES)]
    rows = [row for row in rows if row["engine"] in (engine, _SAME_SETTINGS.get(engine))]
    rows.sort(key=lambda row: CACHES.index(row["cache"]) if row["cache"] in CACHES else 0)
    if not rows:
        return None
    today, recommended = (
        {row["cache"]: row for row in rows if row[flag]} for flag in ("is_current", "is_recommended")
    )
    chosen = [*(today | recommended).values()] or rows  # A cache in front of another engine has one row.
    chosen = [row | {"today": today[row["cache"]]["settings"] if today else {}} for row in chosen]
    if predates_safety_checks(run.settings):
        about = (
            "This run did not check the heap, so no size is raised and no hit rate is promised. Run again."
        )
        return Advised(list(map(_with_safe_settings, chosen)), about)
    is_kept = all(row["settings"] == row["today"] for row in chosen)
    if today and (chosen[0]["hits"] is None or not run.rows(RECOMMENDATIONS, choice="deploy")):
        held = "These are today's settings" + ("." if is_kept else ", made safe.")
        return Advised(chosen, f"The run gave no advice, and its report says why. {held}")
    return Advised(chosen, _promise(run, chosen[0], is_kept))


def _with_safe_settings(row: Row) -> Row:
    """Correct the advice of a release that did not check heaps, credentials or TTLs."""
    if row["engine"] == "nginx" and row["settings"]:
        return row | {"settings": with_privacy_rules(row["settings"])}
    if row["engine"] == "redis" and row["settings"] and not row["today"]:
        policy = row["settings"][POLICY].replace("allkeys", "volatile")
        return row | {"settings": {TTL: 600} | row["settings"] | {POLICY: policy}}
    return row | {"settings": row["today"]}


def _promise(run: FinishedRun, first: Row, is_kept: bool) -> str:
    is_upper_bound = first["is_recommended"] and any(
        note.startswith(UPPER_BOUND) for note in warnings_of(run)
    )
    rate = f"{'at most ' if is_upper_bound else ''}{first['hits'] / max(1, first['requests']):.1%}"
    ttl = ttl_of(first["settings"])
    promise = f"They hit {rate} in the test phase{f', with a TTL of {ttl:,} seconds' if ttl else ''}."
    return (
        f"Nothing was clearly better than today's settings, which these are. {promise}"
        if is_kept
        else promise
    )


def known_caches(run: FinishedRun, advice: Advised) -> list[Row]:
    """Return the caches to export. Without engine.config, today's settings were only assumed, and are left
    out."""
    is_known = run.settings["engine"]["config"]
    return [
        row
        for row in advice.caches
        if row["settings"] != row["today"] or (is_known and row["cache"] != DOCUMENTS)
    ]


def warnings_of(run: FinishedRun) -> list[str]:
    """Return the run's warnings, each on one line so that it can stand in a comment."""
    notes = (note for note in run.row.get("notes") or () if not note.startswith(TUNING))
    return [plain(" ".join(note.split())).plain for note in notes]


def comments_of(run: FinishedRun, about: str) -> list[str]:
    """Return the comments of an export. They repeat the warnings, because people paste it without the
    report."""
    return [
        about,
        *(note if note.startswith(f"{COMMAND}: ") else f"Warning: {note}" for note in warnings_of(run)),
    ]


def config_lines(run: FinishedRun, engine: str) -> tuple[str, str]:
    """Return the lines to paste, and a few sentences on what they hold."""
    if (found := advised(run, engine)) is None:
        raise InputError(
            f"Run {run.id} has no settings for {NAMES[engine]}. Run again with --set engine.name={engine}, "
            "and engine or result among --studies."
        )
    (cache,) = found.caches
    if not (written := lines(cache["engine"], cache["cache"], cache["settings"])):
        raise InputError(f"Run {run.id} advises adding no cache. Its report says why.")
    if engine == "elasticsearch" and LARGEST in written:
        raise InputError(
            f"Run {run.id} studied OpenSearch, and Elasticsearch has no {LARGEST}. Export opensearch."
        )
    for name in cache["today"].keys() & written.keys():
        # A line that stays is left out if it was only assumed, or would read as advice to evict any key.
        is_unwanted = not run.settings["engine"]["config"] or str(cache["today"][name]).startswith("allkeys")
        if is_unwanted and cache["today"][name] == cache["settings"][name]:
            del written[name]
    is_valkey = "valkey" in (run.settings["engine"]["config"] or "").rpartition("/")[2]
    file = "valkey.conf" if is_valkey and cache["today"] else FILES[engine]
    comments = [f"From cachecast run {run.id}. In {file}, each line replaces the one of its name."]
    comments += comments_of(run, found.about)
    if engine == "redis" and not cache["today"]:
        comments += _NEW_REDIS
    if written.keys() & IN_HTTP:
        comments.append("In the http block:")
    text = [f"# {comment}" for comment in comments]
    for name, line in written.items():
        text += [f"# {_COMMENT_BEFORE[name]}", line] if name in _COMMENT_BEFORE else [line]
    return "\n".join(text) + "\n", found.about
