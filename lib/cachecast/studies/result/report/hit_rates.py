"""Hit rates of the result caches, from every study that replays them."""

import json
from collections.abc import Collection, Iterator, Mapping, Sequence
from datetime import UTC, datetime
from functools import partial

import numpy as np

from cachecast.advice.best_policy import PolicyAdvice
from cachecast.advice.candidates import fell_back, simplest_first
from cachecast.advice.evidence import Evidence, Hourly
from cachecast.config.engine import Engine
from cachecast.config.result_cache import Baseline, ResultCache
from cachecast.context import Context
from cachecast.report.glossary import glossary, policy_label
from cachecast.report.model import Chart, Section, Series, Table, grouped, percent
from cachecast.sim import Cache
from cachecast.storage.schema import Row

Curves = Mapping[str, list[Row]]

_CEILING = "infinite"
_FEW_POLICIES = 12
_ALWAYS_SHOWN = ("lru", "wtinylfu", "sdc", "sdc_daily", "belady")
_READABLE_HOURS = 7 * 24


def build(context: Context, evidence: Evidence, advice: PolicyAdvice | None) -> Iterator[Section]:
    rows = simplest_first(evidence.metrics)
    picks = [each.candidate.cache for each in advice.recommendations] if advice else []
    picked = {cache.name for cache in picks}
    shown = (row for row in rows if row["admission"] == "none" or Cache.of(row).name in picked)
    curves = grouped((row for row in shown if row["policy"] != _CEILING), partial(_label, evidence.controls))
    trace, capacities = context.summary("trace"), sorted({row["capacity"] for row in rows})
    unlimited = context.summary("replay") if context.settings[Engine].is_set else trace
    ceiling = unlimited["infinite_hits"] / trace["test_searches"]

    drawn = {context.settings[Baseline].policy, "belady", *picked}
    shows_all = len(curves) <= _FEW_POLICIES or context.settings[ResultCache].policies is not None
    winners = {Cache.of(row).name for row in advice.best_by_size} if advice else set()
    main = {
        label: curve
        for label, curve in curves.items()
        if shows_all or Cache.of(curve[0]).name in {*drawn, *winners, *_ALWAYS_SHOWN}
    }
    blocks: list[Table | Chart] = [
        _size_chart(curves if len(curves) <= _FEW_POLICIES else main, drawn, capacities, ceiling),
        _table("Hit rate by capacity in entries", main, capacities, ceiling, headline=True),
    ]
    if advice:
        blocks += _hourly_charts(evidence.hourly, [*picks, advice.recommendations[0].baseline.cache])
    if len(main) < len(curves):
        blocks.append(_table(f"Hit rate of all {len(curves)} policies", curves, capacities, ceiling))
    blocks.append(glossary(evidence.policies, (row for row in rows if not row.get("is_own"))))
    lead = (
        f"A result cache answers a repeated search without the backend. One that starts empty and never "
        f"evicts would answer {percent(ceiling)} of the test phase: that is the ceiling."
    )
    data = [{**row, "params": json.loads(row["params"])} for row in rows]
    yield Section("Result caches", [lead], blocks, {"result_cache_metrics": data}, in_terminal=False)


def _label(controls: Collection[str], row: Row) -> str:
    return policy_label(row, controls) if row["admission"] == "none" else Cache.of(row).name


def _cell(row: Row) -> str:
    return f"*{percent(row['hit_rate'])}" if fell_back(row) else percent(row["hit_rate"])


def _table(
    title: str, curves: Curves, capacities: list[int], ceiling: float, headline: bool = False
) -> Table:
    rows = [[label, *map(_cell, curve)] for label, curve in curves.items()]
    rows.append([f"{_CEILING} (ceiling)", *[percent(ceiling)] * len(capacities)])
    caption = "An oracle knows the future, so no engine can run it."
    if any(fell_back(row) for curve in curves.values() for row in curve):
        caption += " * The model lost on validation, so this is the figure of a policy with no model."
    if any(row["hit_rate"] > ceiling for curve in curves.values() for row in curve):
        caption += " A cache that is preloaded, or warmed with better entries, can pass the ceiling."
    header = ["Policy", *(f"{capacity:,}" for capacity in capacities)]
    return Table(title, header, rows, caption=caption, headline=headline)


def _size_chart(curves: Curves, drawn: Collection[str], capacities: list[int], ceiling: float) -> Chart:
    series = [
        Series(
            label,
            capacities,
            [row["hit_rate"] for row in curve],
            dashed=curve[0]["is_oracle"],
            hidden=Cache.of(curve[0]).name not in drawn,
        )
        for label, curve in curves.items()
    ]
    series.append(Series(f"{_CEILING} (ceiling)", capacities, [ceiling] * len(capacities), dashed=True))
    return Chart(
        "Hit rate against size",
        "Capacity (entries)",
        "Hit rate",
        sorted(series, key=lambda line: (line.hidden, -sum(line.y))),
        log_x=capacities[0] > 0,
        percent=True,
        caption="Points were replayed; lines only join them. Dashed lines are bounds that no engine can run, "
        "though a preloaded cache may pass belady. Pick a grey name in the legend to draw it.",
    )


def _hourly_charts(hourly: Hourly, caches: Sequence[Cache]) -> Iterator[Chart]:
    """Yield the charts of hit rate over time.

    A long test phase is shown by hour of the day, with its timeline behind the toggle.
    """
    shown = {f"{cache.name}, {cache.capacity:,}": cache for cache in caches if cache in hourly.hits}
    is_long = len(hourly.seconds) > _READABLE_HOURS
    if is_long:
        series = [_by_hour_of_day(name, hourly, cache) for name, cache in shown.items()]
        caption = "The chosen caches and the baseline, with all days of the test phase taken together."
        title = "Hit rate by hour of the day"
        yield Chart(title, "Hour of the day (UTC)", "Hit rate", series, percent=True, caption=caption)
    if len(hourly.seconds) > 1:
        series = [_timeline(name, hourly, cache) for name, cache in shown.items()]
        caption = "The chosen caches and the baseline. An hour with few searches swings widely."
        yield Chart(
            "Hit rate by hour",
            "Hour (UTC)",
            "Hit rate",
            series,
            percent=True,
            caption=caption,
            folded=is_long,
        )


def _by_hour_of_day(name: str, hourly: Hourly, cache: Cache) -> Series:
    hours, places = np.unique(hourly.seconds // 3600 % 24, return_inverse=True)
    rates = np.bincount(places, hourly.hits[cache]) / np.bincount(places, hourly.requests)
    return Series(name, hours.tolist(), rates.tolist())


def _timeline(name: str, hourly: Hourly, cache: Cache) -> Series:
    """Return a cache's hit rate by hour. The line breaks where there is no search."""
    rates = dict(zip(hourly.seconds.tolist(), (hourly.hits[cache] / hourly.requests).tolist(), strict=True))
    hours = sorted({*rates, *(hour + 3600 for hour in rates)})[:-1]
    return Series(name, [datetime.fromtimestamp(hour, UTC) for hour in hours], list(map(rates.get, hours)))
