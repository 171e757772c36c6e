"""The report's section on how the advice has changed since the folder's earlier runs."""

import json
from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, datetime
from typing import Any

from cachecast.advice.evidence import Evidence
from cachecast.advice.tables import RECOMMENDATIONS
from cachecast.context import Context
from cachecast.report.glossary import policy_label
from cachecast.report.model import Chart, Section, Series, Table, listed, percent, points
from cachecast.report.tables import RUNS
from cachecast.sim import Cache
from cachecast.storage.schema import Row

_MAX_RUNS = 30
_NAMED_SETTINGS = 5
_UNRELATED = ("spark", "report", "upkeep")


def build(context: Context, evidence: Evidence | None, recommendations: Sequence[Row]) -> Iterator[Section]:
    tables = context.tables
    runs = tables.rows(RUNS)
    earlier = sorted(
        (run for run in runs if run["run_id"] != context.run_id), key=lambda run: run["finished_at"]
    )
    if not earlier:
        return
    advised = [row for row in tables.rows(RECOMMENDATIONS) if row["run_id"] != context.run_id]
    advised += [row | {"run_id": context.run_id} for row in recommendations]
    # A run is shown by its headline: the setting to deploy, where it has one.
    advice = {
        row["run_id"]: row for choice in ("overall", "deploy") for row in advised if row["choice"] == choice
    }
    this = {"run_id": context.run_id, "finished_at": datetime.now(UTC), "searches": context.phases.end}
    last, shown = earlier[-1], [*earlier[-_MAX_RUNS:], this]

    changed = changed_settings(json.loads(last["settings"]), context.settings.model_dump(mode="json"))
    lead = [
        _change(advice.get(last["run_id"]), advice.get(context.run_id), last),
        f"That run had {last['searches']:,} searches and this one has {this['searches']:,}. "
        + (
            f"These settings differ: {listed(changed, _NAMED_SETTINGS)}."
            if changed
            else "No setting differs."
        ),
    ]
    blocks: list[Table | Chart] = [*_chart(shown, advice), _runs(shown, advice, context.run_id)]
    if evidence:
        blocks.append(_hit_rate_changes(evidence.metrics_of(last["run_id"]), evidence))
    data = {"previous_run": {"run_id": last["run_id"], "changed_settings": changed}}
    yield Section("Since earlier runs", lead, blocks, data)


def changed_settings(before: Mapping[str, Any], now: Mapping[str, Any], prefix: str = "") -> list[str]:
    """Return only the names of the settings that differ, because a value may hold a query.

    A setting that only one of the two runs recorded is skipped.
    """
    names = []
    for name in sorted(before.keys() & now.keys()):
        if isinstance(before[name], dict) and isinstance(now[name], dict):
            if prefix + name not in _UNRELATED:
                names += changed_settings(before[name], now[name], f"{prefix}{name}.")
        elif before[name] != now[name]:
            names.append(prefix + name)
    return names


def _hit_rate_changes(before: Sequence[Row], evidence: Evidence) -> Table:
    """Compare the caches that both runs replayed at the same size."""
    earlier = {Cache.of(row): row["hit_rate"] for row in before if row["admission"] == "none"}
    rows = [
        [
            policy_label(row, evidence.controls),
            f"{row['capacity']:,}",
            percent(was),
            percent(row["hit_rate"]),
            points(row["hit_rate"] - was),
        ]
        for row in sorted(evidence.metrics, key=Cache.of)
        if (was := earlier.get(Cache.of(row))) is not None
    ]
    return Table("Caches that both runs replayed", ["Policy", "Entries", "Before", "Now", "Points"], rows)


def _change(before: Row | None, now: Row | None, last: Row) -> str:
    start = f"The run before, on {last['finished_at']:%Y-%m-%d},"
    if before is None:
        return f"{start} chose no cache."
    was = f"{start} chose {Cache.of(before).name} with {before['capacity']:,} entries"
    was += f", at {percent(before['hit_rate'])}."
    if now is None:
        return was
    same = "The choice stands" if Cache.of(before) == Cache.of(now) else "The choice has changed"
    return (
        f"{was} {same}, and the hit rate has moved by {points(now['hit_rate'] - before['hit_rate'])} points."
    )


def _runs(runs: Sequence[Row], advice: Mapping[str, Row], this_run: str) -> Table:
    def cells(run: Row) -> list[str]:
        row = advice.get(run["run_id"])
        choice = [Cache.of(row).name, f"{row['capacity']:,}"] if row else ["–", "–"]
        rates = [percent(row[name] if row else None) for name in ("hit_rate", "baseline_hit_rate")]
        when = "This run" if run["run_id"] == this_run else f"{run['finished_at']:%Y-%m-%d %H:%M}"
        return [when, run["run_id"], *choice, *rates, f"{run['searches']:,}"]

    header = ["Finished (UTC)", "Run", "Choice", "Entries", "Hit rate", "Today's cache", "Searches"]
    return Table("Runs in this folder", header, [cells(run) for run in reversed(runs)], text_columns=3)


def _chart(runs: Sequence[Row], advice: Mapping[str, Row]) -> Iterator[Chart]:
    advised = [run for run in runs if run["run_id"] in advice]
    series = [
        Series(
            name, [run["finished_at"] for run in advised], [advice[run["run_id"]][column] for run in advised]
        )
        for name, column in (("The run's choice", "hit_rate"), ("Today's cache", "baseline_hit_rate"))
    ]
    if len(advised) > 1:
        caption = "Runs may differ in size and settings, and each has its own test phase."
        yield Chart(
            "Hit rate by run", "Run finished (UTC)", "Hit rate", series, percent=True, caption=caption
        )
