"""The best division of memory between a result cache and a list cache."""

from collections.abc import Iterator
from operator import itemgetter

from cachecast.context import Context
from cachecast.report.by_size import byte_size, number, result_cache_of
from cachecast.report.model import Chart, Section, Series, Table, grouped
from cachecast.storage.schema import Row
from cachecast.studies.lists.tables import MEMORY_SPLIT_METRICS


def build(context: Context) -> Iterator[Section]:
    if not context.ran("memory_split"):
        return
    rows = sorted(context.saved_rows(MEMORY_SPLIT_METRICS), key=itemgetter("budget_bytes", "result_share"))
    budgets = grouped(rows, itemgetter("budget_bytes")).values()
    lead = (
        f"Memory is divided between result pages of {byte_size(context.settings.memory_split.result_bytes)} "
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
    chart = Chart(
        "Response time by division", "Memory for results (%)", "Mean response time (ms)", series, folded=True
    )
    data = {"memory_split": [row for row in rows if row["chosen"]]}
    yield Section(
        "Dividing memory", [lead], [table, chart], data, modelled=rows[0]["modelled"], terminal_lines=0
    )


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
