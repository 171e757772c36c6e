"""The report's sections on list caches, and on dividing memory between them and a result cache."""

import json
from collections.abc import Iterator
from operator import itemgetter

from cachecast.context import Context
from cachecast.report import by_size
from cachecast.report.by_size import Curves, byte_size, number, result_cache_of
from cachecast.report.glossary import glossary
from cachecast.report.model import Chart, Section, Series, Table, grouped, percent
from cachecast.storage.schema import Row
from cachecast.studies.lists.policies import POLICIES
from cachecast.studies.lists.settings import ListCache, MemorySplit
from cachecast.studies.lists.tables import LIST_CACHE_METRICS, MEMORY_SPLIT_METRICS, QTCA_WINDOW_METRICS

_CAPTION = "A list cache keeps the posting lists of terms in memory, so that a search reads less from disk."


def list_caches(context: Context) -> Iterator[Section]:
    curves = by_size.by_policy(context.saved_rows(LIST_CACHE_METRICS), context.settings[ListCache].policies)
    rows = [row for curve in curves.values() for row in curve]
    largest = min((curve[-1] for curve in curves.values()), key=itemgetter("validation_response_ms"))
    touched = context.summary("list_caches")["touched_bytes"]
    lead = (
        f"The log asks for {byte_size(touched)} of posting lists. With "
        f"{byte_size(largest['capacity_bytes'])} and no result cache, {largest['policy']} was fastest on "
        f"validation. In the test phase it finds {percent(largest['term_hit_rate'])} of lists in memory, and "
        f"answers in {number(largest['response_ms'])} ms."
    )
    data = {"list_cache_metrics": [row | {"params": json.loads(row["params"])} for row in rows]}
    blocks = [
        *_comparison(curves),
        *(_qtca(context) if "qtca" in curves else ()),
        glossary(POLICIES.load(context.settings), rows),
    ]
    yield Section("List caches", [lead], blocks, data, modelled=rows[0]["modelled"])


def _comparison(curves: Curves) -> Iterator[Table | Chart]:
    series = by_size.size_series(curves, itemgetter("response_ms"))
    axes = "Capacity (MB)", "Mean response time (ms)"
    yield Chart("Response time against size", *axes, series, log_x=all(series[0].x), caption=_CAPTION)
    yield by_size.size_table("Mean response time in ms", curves, lambda row: number(row["response_ms"]))
    yield by_size.size_table("Term hit rate", curves, lambda row: percent(row["term_hit_rate"]))
    yield by_size.size_table("Byte hit rate", curves, lambda row: percent(row["byte_hit_rate"]))
    caption = "A query hits when all its lists are in memory."
    yield by_size.size_table(
        "Query hit rate", curves, lambda row: percent(row["query_hit_rate"]), caption=caption
    )


def _qtca(context: Context) -> Iterator[Table | Chart]:
    rows = sorted(context.saved_rows(QTCA_WINDOW_METRICS), key=itemgetter("window"))

    def cell(row: Row) -> str:
        return f"{percent(row['term_hit_rate'])} ({byte_size(row['bytes_fetched_ahead'])})"

    yield by_size.size_table(
        "QTCA by window: term hit rate (and bytes fetched ahead)",
        by_size.curves_of(rows, lambda row: f"qtca, window {row['window']}"),
        cell,
        caption="Fetching ahead loads the disk, but is not in the response time.",
    )
    series = [
        Series(f"{curve['of']} (slope {number(curve['slope'])})", curve["ranks"], curve["counts"])
        for curve in context.summary("pairs")["frequencies"]
    ]
    title = "Frequency of terms and of term pairs in history"
    yield Chart(title, "Rank", "Count", series, log_x=True, log_y=True, folded=True)


def memory_split(context: Context) -> Iterator[Section]:
    rows = sorted(context.saved_rows(MEMORY_SPLIT_METRICS), key=itemgetter("budget_bytes", "result_share"))
    budgets = grouped(rows, itemgetter("budget_bytes")).values()
    lead = (
        f"Memory is divided between result pages of {byte_size(context.settings[MemorySplit].result_bytes)} "
        f"under {result_cache_of(rows[0])} and lists under {rows[0]['list_policy']}. "
        "The division is chosen on validation."
    )
    table = Table(
        "The fastest division of each budget",
        ["Budget", "Results", "Entries", "Lists", "ms", "Only lists, ms", "Only results, ms"],
        [_cells(splits) for splits in budgets],
        headline=True,
    )
    series = [
        Series(
            byte_size(splits[0]["budget_bytes"]),
            [100 * row["result_share"] for row in splits],
            [row["response_ms"] for row in splits],
        )
        for splits in budgets
    ]
    axes = "Memory for results (%)", "Mean response time (ms)"
    blocks = table, Chart("Response time by division", *axes, series, folded=True)
    data = {"memory_split": [row for row in rows if row["chosen"]]}
    yield Section("Dividing memory", [lead], blocks, data, modelled=rows[0]["modelled"], in_terminal=False)


def _cells(splits: list[Row]) -> list[str]:
    (chosen,) = (row for row in splits if row["chosen"])
    times = {row["result_share"]: row["response_ms"] for row in splits}
    return [
        byte_size(chosen["budget_bytes"]),
        f"{100 * chosen['result_share']:g}%",
        f"{chosen['result_capacity']:,}",
        byte_size(chosen["list_capacity_bytes"]),
        *map(number, (chosen["response_ms"], times.get(0), times.get(1))),
    ]
