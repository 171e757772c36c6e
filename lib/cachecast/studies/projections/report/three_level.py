"""What each level of caching adds."""

from collections.abc import Iterator

from cachecast.context import Context
from cachecast.report.by_size import byte_size, number, sized_result_cache
from cachecast.report.model import Chart, Section, Series, Table
from cachecast.storage.schema import Row
from cachecast.studies.projections.tables import THREE_LEVEL_METRICS


def build(context: Context) -> Iterator[Section]:
    if not context.ran("projection_caches"):
        return
    rows = context.saved_rows(THREE_LEVEL_METRICS)
    rows.sort(key=lambda row: (row["list_capacity_bytes"], len(row["levels"])))
    full = rows[-1]
    lead = (
        f"The stack is {sized_result_cache(full)}, "
        f"{byte_size(full['projection_capacity_bytes'])} of projections on disk under "
        f"{full['projection_policy']}, and {byte_size(full['list_capacity_bytes'])} of lists in memory "
        f"under lru. A search reads {number(full['blocks_read_per_search'])} blocks, against "
        f"{number(rows[0]['blocks_read_per_search'])} with no cache."
    )
    table = Table(
        "Cost per search",
        ["Caches", "Blocks read", "Blocks written", "Postings decoded", "ms"],
        [_cells(row) for row in rows],
        caption="Over all searches, those that the result cache answers included.",
    )
    bars = Series("Blocks", [row["blocks_read_per_search"] for row in rows], list(map(_label, rows)))
    chart = Chart("Disk reads per search, by levels of caching", "Blocks", "", [bars], style="bars")
    data = {"three_level_metrics": rows}
    yield Section("Three levels together", [lead], [table, chart], data, modelled=full["modelled"])


def _label(row: Row) -> str:
    size = f" ({byte_size(row['list_capacity_bytes'])})" if row["levels"].endswith("list") else ""
    return row["levels"].replace("+", " + ") + size


def _cells(row: Row) -> list[str]:
    return [
        _label(row),
        number(row["blocks_read_per_search"]),
        number(row["blocks_written_per_search"]),
        f"{row['postings_decoded_per_search']:,.0f}",
        number(row["response_ms"]),
    ]
