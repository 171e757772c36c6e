"""The report's sections on projection caches, and on what each of the three levels adds."""

import json
from collections.abc import Iterator
from operator import itemgetter

from cachecast.context import Context
from cachecast.report import by_size
from cachecast.report.by_size import Curves, byte_size, number, sized_result_cache
from cachecast.report.glossary import glossary
from cachecast.report.model import Chart, Section, Series, Table
from cachecast.storage.schema import Row
from cachecast.studies.projections import tables
from cachecast.studies.projections.policies import POLICIES
from cachecast.studies.projections.settings import ProjectionCache

_CAPTION = (
    "A projection is the part of one term's list that shares documents with another's. It is kept on disk."
)


def projection_caches(context: Context) -> Iterator[Section]:
    saved = context.saved_rows(tables.PROJECTION_METRICS)
    curves = by_size.by_policy(saved, context.settings[ProjectionCache].policies)
    rows = [row for curve in curves.values() for row in curve]
    largest = [curve[-1] for curve in curves.values()]
    best = min(largest, key=lambda row: row["validation_blocks_per_query"] or 0)
    lead = (
        f"{best['queries']:,} searches of the test phase miss {sized_result_cache(best)}. "
        f"With {byte_size(best['capacity_bytes'])} of disk, "
        f"{best['policy']} moved fewest blocks on validation. In the test phase it reads "
        f"{number(best['blocks_read_per_query'])} blocks for each, and writes "
        f"{number(best['blocks_written_per_query'])}."
    )
    if "none" in curves and best["policy"] != "none":
        lead += f" With no projections it would read {number(curves['none'][-1]['blocks_read_per_query'])}."
    data = {"projection_metrics": [row | {"params": json.loads(row["params"])} for row in rows]}
    blocks = [*_comparison(curves), _lengths(context, best)] if best["queries"] else []
    blocks.append(glossary(POLICIES.load(context.settings), rows))
    yield Section("Projection caches", [lead], blocks, data, modelled=best["modelled"])


def _comparison(curves: Curves) -> Iterator[Table | Chart]:
    def blocks(row: Row) -> str:
        return f"{number(row['blocks_read_per_query'])} + {number(row['blocks_written_per_query'])}"

    def postings(row: Row) -> str:
        return f"{row['postings_decoded_per_query']:,.0f} + {row['postings_encoded_per_query']:,.0f}"

    moved = by_size.size_series(
        curves, lambda row: row["blocks_read_per_query"] + row["blocks_written_per_query"]
    )
    axes = "Capacity (MB)", "Blocks read and written per query"
    yield Chart("Disk work against size", *axes, moved, log_x=all(moved[0].x), caption=_CAPTION)
    yield by_size.size_table("Blocks read + written per query", curves, blocks)
    yield by_size.size_table(
        "Postings decoded + encoded per query", curves, postings, caption="The measure of CPU work."
    )


def _lengths(context: Context, best: Row) -> Table:
    rows = sorted(context.saved_rows(tables.PROJECTION_QUERY_LENGTHS), key=itemgetter("terms"))
    rows = [row for row in rows if row["capacity_bytes"] == best["capacity_bytes"]]
    full = {row["terms"]: row["blocks_read_per_query"] for row in rows if row["policy"] == "none"}
    cells = [
        [
            str(row["terms"]),
            f"{row['searches']:,}",
            f"{row['queries']:,}",
            number(full.get(row["terms"])),
            number(row["blocks_read_per_query"]),
        ]
        for row in rows
        if row["policy"] == best["policy"]
    ]
    header = ["Terms", "Searches", "Result misses", "No projections", best["policy"]]
    caption = "Only terms with a list count. The row for 8 includes longer queries."
    return Table("Blocks read per query, by its length", header, cells, caption=caption)


def three_level(context: Context) -> Iterator[Section]:
    rows = context.saved_rows(tables.THREE_LEVEL_METRICS)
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
