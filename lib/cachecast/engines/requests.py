"""The requests that reached an engine's caches, from its own log or else from the searches."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import astuple, dataclass
from difflib import SequenceMatcher
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cachecast.compute.dataset import Batches
from cachecast.compute.grouping import (
    aggregated,
    apart,
    grouped,
    groups_for,
    numbered,
    tagged,
    value_of,
    with_columns,
)
from cachecast.compute.ordering import is_from
from cachecast.config.settings import Settings
from cachecast.context import Context
from cachecast.engines.model import Installation
from cachecast.engines.tally import HISTORY, TEST, VALIDATION, Spans
from cachecast.ingest.log_file import FileCount
from cachecast.ingest.rules.rule import ORDER, microseconds
from cachecast.ingest.searches import in_window
from cachecast.ingest.tables import EVENTS, LOG_FILES, LOG_ROWS, REJECTED_ROWS
from cachecast.ingest.trace_stage import events_at
from cachecast.sim import Counts, Flags
from cachecast.sim.front import FRONT_KEY_COLUMNS, front_keys
from cachecast.storage.parts import Among
from cachecast.storage.records import from_stored
from cachecast.storage.schema import Row, arrow_schema

Counted = dict[str, tuple[str, int]]

_NEARLY_ALL = 0.9
_SLOW_REQUESTS = 50_000  # Converting these takes about as long as starting a process.
_CONVERTED_AT_ONCE = 8192
COMMON = "seconds double, order bigint, span tinyint, place string"
GIVEN = ("received", "private", "user", "typed_query", "page", "key_fields", "result_count")
"""What `Installation.row` is given, with `seconds`. `received` is null unless the engine wrote the log."""


@dataclass(frozen=True)
class Stretch:
    """The searches that are replayed, by `seq`."""

    first: int
    validation: int
    test: int
    end: int


def requests_of(context: Context, installation: Installation) -> tuple[Batches, Stretch]:
    """With the `COMMON` columns, and the installation's own."""
    counted = counted_files(context)
    files, by_format = _received_by_file(context, counted, installation.formats), rows_by_format(counted)
    lines = sum(file["count"] for file in files)
    # The engine's log may cover only some of the days, or be Solr's slow log, which says nothing of caches.
    is_whole = sum(by_format[name] for name in installation.formats) >= _NEARLY_ALL * by_format.total()
    is_own = is_whole and 3 * lines >= context.phases.end
    stretch = _stretch(context, max(1, lines / context.phases.end))
    if installation.sees_typed_keys:
        keyed = partial(_with_front_keys, context.settings)
        return _searches(context, stretch, FRONT_KEY_COLUMNS).map(keyed), stretch
    if not installation.columns:
        return _searches(context, stretch, ["key"]), stretch
    if is_own:
        requests = _own_log(context, files, stretch, installation.logs_search_last)
    else:
        requests = _searches(context, stretch, GIVEN[2:]).map(_not_received)
        context.notes.append(
            f"The log is not {installation.name}'s own, so each search is taken as one plain request to one "
            "cache."
        )
    convert = partial(_converted, installation, arrow_schema(f"{COMMON}, {installation.columns}"))
    if (count := max(lines, stretch.end - stretch.first)) < _SLOW_REQUESTS:
        return requests.flat_map(convert), stretch
    # A log of one file would be converted on one core.
    groups = max(context.workers.cores, groups_for(count))
    spread = grouped(requests, lambda rows: np.arange(len(rows)) // _CONVERTED_AT_ONCE, groups)
    return spread.flat_map(convert).in_processes(), stretch


def _converted(installation: Installation, schema: pa.Schema, requests: pa.Table) -> Iterator[pa.Table]:
    for batch in requests.to_batches(_CONVERTED_AT_ONCE):
        rows = ((request, installation.row(request)) for request in batch.to_pylist())
        yield pa.Table.from_pylist([request | row for request, row in rows if row], schema)


def _stretch(context: Context, requests_per_search: float) -> Stretch:
    """One task replays them all, so a longer log is cut to a stretch around the start of the test phase."""
    phases = context.phases
    share = min(1, context.settings.replay.max_task_searches / requests_per_search / phases.end)
    edges = (0, phases.validation, phases.test, phases.end)
    first, validation, test, end = (phases.test + round(share * (edge - phases.test)) for edge in edges)
    if share < 1:
        context.notes.append(
            f"The engine's caches were replayed on the {test - first:,} searches before the test phase and "
            f"its first {end - test:,}. Raise replay.max_task_searches to replay all."
        )
    return Stretch(first, validation, test, max(end, test + 1))


def _searches(context: Context, stretch: Stretch, columns: Sequence[str]) -> Batches:
    def as_requests(rows: pa.Table) -> pa.Table:
        seq = rows["seq"].to_numpy()
        span = _span(seq >= stretch.validation, seq >= stretch.test)
        return _requests(rows, seq, span, pa.repeat("", len(rows)), columns)

    among = Among("seq", range(stretch.first, stretch.end))
    return context.tables.scan(EVENTS, ["seq", "ts", *columns], among).map(as_requests)


def _with_front_keys(settings: Settings, rows: pa.Table) -> pa.Table:
    return with_columns(rows.drop_columns(list(FRONT_KEY_COLUMNS)), key=front_keys(rows, settings))


def _not_received(rows: pa.Table) -> pa.Table:
    return with_columns(rows, **dict.fromkeys(GIVEN[:2], pa.nulls(len(rows), pa.string())))


def _requests(
    rows: pa.Table, order: Counts, span: Spans, place: pa.Array, columns: Sequence[str]
) -> pa.Table:
    common = {"seconds": microseconds(rows) / 1e6, "order": order, "span": span, "place": place}
    return with_columns(rows.select(columns), **common)


def _span(is_validation: Flags, is_test: Flags) -> Spans:
    return np.select([is_test, is_validation], [TEST, VALIDATION], HISTORY).astype(np.int8)


def _received(context: Context, paths: Sequence[str], columns: Sequence[str]) -> Batches:
    """Rows that the first release stored, from files that are gone, have no such column, and so are none."""
    settings = context.settings.logs
    rows = context.tables.scan(LOG_ROWS, [*ORDER, "received", *columns], Among("file", paths))
    return rows.map(lambda batch: in_window(batch.filter(batch["received"].is_valid()), settings))


def counted_files(context: Context) -> Counted:
    """Each file's format and usable rows, less those that another has too. Mere copies are left out."""
    copies, found = context.summary("ingest").get("copies", {}), {}
    for row in context.tables.rows(LOG_FILES):
        usable, copied = from_stored(FileCount, row).usable, copies.get(row["file"], 0)
        if not copied or copied < usable:
            found[row["file"]] = row["format"], usable - copied
    return found


def rows_by_format(counted: Counted) -> Counter[str]:
    counts = Counter[str]()
    for format, rows in counted.values():
        counts[format] += rows
    return counts


def _received_by_file(context: Context, counted: Counted, formats: Sequence[str]) -> list[Row]:
    if not (paths := [path for path, (format, _) in counted.items() if format in formats]):
        return []
    count = partial(aggregated, count=([], "count_all"), first=("ts", "min"), last=("ts", "max"))
    parts = _received(context, paths, []).map(lambda rows: count(rows, ["file"])).collect()
    totals = {"count": ("count", "sum"), "first": ("first", "min"), "last": ("last", "max")}
    files = aggregated(pa.concat_tables(parts), ["file"], **totals).to_pylist() if parts else []
    return sorted(files, key=lambda file: (file["first"], file["file"]))


def nodes_of(files: Sequence[Row]) -> dict[str, int]:
    """Files that overlap in time come from different nodes. A file that follows several belongs to the node
    of the one with the most similar path. `files` are in order of their first times."""
    latest: list[Row] = []
    nodes = {}
    for file in files:
        free = [node for node, last in enumerate(latest) if last["last"] <= file["first"]]
        likeness = {node: SequenceMatcher(None, latest[node]["file"], file["file"]).ratio() for node in free}
        nodes[file["file"]] = node = max(free, key=likeness.__getitem__, default=len(latest))
        latest[node : node + 1] = [file]
    return nodes


def _own_log(context: Context, files: Sequence[Row], stretch: Stretch, logs_search_last: bool) -> Batches:
    starts = events_at(context.tables, [seq - logs_search_last for seq in astuple(stretch)], ORDER)
    nodes, end = nodes_of(files), context.phases.end
    paths = pa.array(sorted(nodes))

    def reaches(rows: pa.Table, seq: int) -> Flags:
        if seq in (0, end):
            return np.full(len(rows), seq == 0)
        first = starts[seq - logs_search_last]
        edge = {"ts": first["ts"], "file": first["file"], "row": first["row"] + logs_search_last}
        return is_from(rows, pa.Table.from_pylist([edge])).to_numpy()

    def order_of(rows: pa.Table) -> Counts:
        return (pc.index_in(rows["file"], paths).to_numpy().astype(np.int64) << 40) + rows["row"].to_numpy()

    def as_requests(rows: pa.Table) -> pa.Table:
        rows = rows.filter(reaches(rows, stretch.first) & ~reaches(rows, stretch.end))
        node = pa.array([str(nodes[path]) for path in sorted(nodes)]).take(pc.index_in(rows["file"], paths))
        span = _span(reaches(rows, stretch.validation), reaches(rows, stretch.test))
        return _requests(rows, order_of(rows), span, _place(rows, node), GIVEN)

    def dropped_of(rows: pa.Table) -> pa.Table:
        return pa.table({"order": order_of(rows.filter(pc.starts_with(rows["reason"], "dropped")))})

    requests = _received(context, sorted(nodes), ["place", *GIVEN]).map(as_requests)
    if not any(reason.startswith("dropped") for reason in context.summary("ingest")["rejected_by_reason"]):
        return requests
    dropped = context.tables.scan(REJECTED_ROWS, among=Among("file", sorted(nodes))).map(dropped_of)
    groups = groups_for(sum(file["count"] for file in files))
    sides = [numbered(side, value_of("order"), groups) for side in (requests, dropped)]
    return tagged(sides).shuffled(groups).flat_map(_not_dropped)


def _place(rows: pa.Table, node: pa.Array) -> pa.Array:
    """A replica of SolrCloud, and a node of OpenSearch, has a name of its own."""
    place = rows["place"]
    is_node = pc.and_(pc.starts_with(rows["received"], '{"shard"'), pc.not_equal(place, ""))
    is_unique = pc.or_(pc.match_substring_regex(place, r"_replica_?[ntp]?\d+$"), is_node).fill_null(False)
    return pc.if_else(is_unique, place, pc.coalesce(pc.binary_join_element_wise(place, node, " "), node))


def _not_dropped(group: tuple[int, list[tuple[int, pa.Table]]]) -> Iterator[pa.Table]:
    requests, dropped = apart(group[1], 2)
    orders = pa.chunked_array([chunk for rows in dropped for chunk in rows["order"].chunks], pa.int64())
    for rows in requests:
        yield rows.filter(pc.invert(pc.is_in(rows["order"], orders.combine_chunks())))
