"""The report's section on traffic over time and on the popularity of queries."""

from collections.abc import Iterator, Sequence
from datetime import UTC, datetime

import numpy as np

from cachecast.context import Context
from cachecast.ingest.tables import PHASES
from cachecast.report.model import Chart, Section, Series, Table, percent
from cachecast.report.settings import Report

_CURVE_POINTS = 120
_LONGEST_QUERY = 80


def build(context: Context) -> Iterator[Section]:
    log, trace, min_count = (
        context.summary("ingest"),
        context.summary("trace"),
        context.settings[Report].min_count,
    )
    searches, distinct = log["searches"], trace["distinct_queries"]
    head = min(distinct, max(10, distinct // 100))
    lead = [
        f"{searches:,} searches from {log['first'][:10]} to {log['last'][:10]}, with {distinct:,} distinct "
        f"queries. Hits are counted on the last {trace['test_searches']:,}, the test phase.",
        f"The {head:,} most frequent queries make {covered(trace['popularity'], [head])[0]:.1%} of the "
        f"searches. {trace['singletons'] / distinct:.1%} of the queries were searched for only once, and "
        "caching them gains nothing.",
    ]
    shown = [(query, times) for query, times in trace["top_queries"] if times >= min_count]
    rows = [[_shortened(query), f"{times:,}", percent(times / searches)] for query, times in shown]
    caption = f"A query searched for fewer than {min_count:,} times is never shown (report.min_count)."
    charts = [
        *_traffic_chart(trace["traffic"], trace["test_start"]),
        _popularity_chart(trace["popularity"], distinct),
    ]
    frequent = Table("The most frequent queries", ["Query", "Searches", "Share"], rows, caption=caption)
    yield Section("Traffic and popularity", lead, [*charts, frequent, _phases(context)])


def covered(popularity: Sequence[Sequence[int]], ranks: Sequence[int]) -> list[float]:
    """Return the share of searches that the top queries make, from rows of (times searched, queries)."""
    times, queries = np.array(sorted(map(list, popularity), reverse=True)).T
    searches = np.cumsum([0, *(times * queries)])
    # This is exact, because between two edges every query was searched for equally often.
    return (np.interp(ranks, np.cumsum([0, *queries]), searches) / searches[-1]).tolist()


def _popularity_chart(popularity: Sequence[Sequence[int]], distinct: int) -> Chart:
    ranks = np.unique(np.geomspace(1, distinct, _CURVE_POINTS).round().astype(int)).tolist()
    return Chart(
        "Share of the searches that the most frequent queries make",
        "Queries, most frequent first",
        "Share of searches",
        [Series("Share", ranks, covered(popularity, ranks))],
        log_x=True,
        percent=True,
        caption="The sooner the curve rises, the more a small cache can do.",
    )


def _traffic_chart(traffic: Sequence[Sequence[int]], test_start: str) -> Iterator[Chart]:
    searches = {row[0]: row[1] for row in traffic}
    if len(searches) < 2:
        return
    silent = {hour + step for hour in searches for step in (-3600, 3600)}
    hours = sorted({*searches, *silent})[1:-1]
    edge = datetime.fromisoformat(test_start).timestamp() // 3600 * 3600
    parts = {
        "Before": [hour for hour in hours if hour <= edge],
        "Test phase": [hour for hour in hours if hour >= edge],
    }
    series = [
        Series(
            name,
            [datetime.fromtimestamp(hour, UTC) for hour in part],
            [searches.get(hour, 0) for hour in part],
        )
        for name, part in parts.items()
    ]
    yield Chart("Searches by hour", "Hour (UTC)", "Searches", series)


def _shortened(query: str) -> str:
    return query if len(query) <= _LONGEST_QUERY else f"{query[:_LONGEST_QUERY]}…"


def _phases(context: Context) -> Table:
    phases = sorted(context.tables.rows(PHASES), key=lambda phase: phase["first_seq"])
    rows = [
        [
            phase["phase"],
            f"{phase['searches']:,}",
            *(f"{phase[end]:%Y-%m-%d %H:%M}" for end in ("first_ts", "last_ts")),
        ]
        for phase in phases
    ]
    caption = (
        "Models learn on training, choices are made on validation, and figures come from the test phase."
    )
    return Table("Phases", ["Phase", "Searches", "From (UTC)", "To (UTC)"], rows, caption=caption)
