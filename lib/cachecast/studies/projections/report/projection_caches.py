"""Disk blocks and postings for each projection policy."""

import json
from collections.abc import Iterator
from operator import itemgetter

from cachecast.context import Context
from cachecast.report.by_size import (
    Curves,
    by_policy,
    byte_size,
    number,
    size_series,
    size_table,
    sized_result_cache,
)
from cachecast.report.glossary import glossary
from cachecast.report.model import Chart, Section, Table
from cachecast.storage.schema import Row
from cachecast.studies.projections.policies import POLICIES
from cachecast.studies.projections.tables import PROJECTION_METRICS, PROJECTION_QUERY_LENGTHS

_ABOUT = (
    "A projection is the part of one term's list that shares documents with another's. It is kept on disk."
)


def build(context: Context) -> Iterator[Section]:
    if not context.ran("projection_caches"):
        return
    curves = by_policy(context.saved_rows(PROJECTION_METRICS), context.settings.projection_cache.policies)
    rows = [row for curve in curves.values() for row in curve]
    best = min(
        (curve[-1] for curve in curves.values()), key=lambda row: row["validation_blocks_per_query"] or 0
    )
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

    moved = size_series(curves, lambda row: row["blocks_read_per_query"] + row["blocks_written_per_query"])
    yield Chart(
        "Disk work against size",
        "Capacity (MB)",
        "Blocks read and written per query",
        moved,
        log_x=all(moved[0].x),
        caption=_ABOUT,
    )
    yield size_table("Blocks read + written per query", curves, blocks)
    yield size_table(
        "Postings decoded + encoded per query", curves, postings, caption="The measure of CPU work."
    )


def _lengths(context: Context, best: Row) -> Table:
    rows = sorted(context.saved_rows(PROJECTION_QUERY_LENGTHS), key=itemgetter("terms"))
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
