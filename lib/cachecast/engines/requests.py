"""The requests that reached an engine's caches, from its own log or else from the searches."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Sequence
from dataclasses import astuple, dataclass
from difflib import SequenceMatcher
from functools import partial

import pyarrow as pa

from cachecast.config.replay import Replay
from cachecast.config.settings import Settings
from cachecast.context import Context
from cachecast.engines.model import Installation
from cachecast.engines.tally import HISTORY, TEST, VALIDATION
from cachecast.execution.arrow import with_columns
from cachecast.execution.runtime import Frame
from cachecast.ingest.log_file import FileCount
from cachecast.ingest.rules.rule import ORDER
from cachecast.ingest.searches import in_window, time_literal
from cachecast.ingest.settings import Logs
from cachecast.ingest.tables import EVENTS, LOG_FILES, LOG_ROWS, REJECTED_ROWS
from cachecast.ingest.trace_stage import events_at
from cachecast.sim.front import front_key_columns, front_keys
from cachecast.storage.records import from_stored
from cachecast.storage.schema import Row, arrow_schema

Counted = dict[str, tuple[str, int]]

_NEARLY_ALL = 0.9
_SLOW_REQUESTS = 50_000  # Converting these takes about as long as starting a process.
_FILE_ROWS = 1 << 40
_ORDER = f"number * {_FILE_ROWS} + `row`"
# A replica of SolrCloud, and a node of OpenSearch, has a name of its own. Any other place gets its node's.
_PLACE = """
    CASE WHEN regexp_like(place, '_replica_?[ntp]?[0-9]+$')
        OR (startswith(substr(received, 2), '"shard"') AND place != '') THEN place
    ELSE concat_ws(' ', place, node) END
"""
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


def requests_of(context: Context, installation: Installation) -> tuple[Frame, Stretch]:
    """With the `COMMON` columns, and the installation's own."""
    counted = counted_files(context)
    files, by_format = _received_by_file(context, counted, installation.formats), rows_by_format(counted)
    lines = sum(file["count"] for file in files)
    # The engine's log may cover only some of the days, or be Solr's slow log, which says nothing of caches.
    is_whole = sum(by_format[name] for name in installation.formats) >= _NEARLY_ALL * by_format.total()
    is_own = is_whole and 3 * lines >= context.phases.end
    stretch = _stretch(context, max(1, lines / context.phases.end))
    runtime = context.runtime
    if installation.sees_typed_keys:
        keyed = partial(_with_front_keys, context.settings)
        searches = _searches(context, stretch, front_key_columns(context.settings))
        return runtime.map_batches(searches, keyed, f"key bigint, {COMMON}"), stretch
    if not installation.columns:
        return _searches(context, stretch, ["key"]), stretch
    if is_own:
        requests = _own_log(context, files, stretch, installation.logs_search_last)
    else:
        requests = _searches(context, stretch, GIVEN[2:])
        context.notes.append(
            f"The log is not {installation.name}'s own, so each search is taken as one plain request to one "
            "cache."
        )
    columns, is_slow = (
        f"{COMMON}, {installation.columns}",
        max(lines, stretch.end - stretch.first) >= _SLOW_REQUESTS,
    )
    convert = partial(_converted, installation, arrow_schema(columns))
    return runtime.map_batches(requests, convert, columns, is_python=is_slow), stretch


def _converted(installation: Installation, schema: pa.Schema, requests: pa.Table) -> pa.Table:
    given = (dict.fromkeys(GIVEN) | request for request in requests.to_pylist())
    return pa.Table.from_pylist(
        [request | row for request in given if (row := installation.row(request))], schema
    )


def _stretch(context: Context, requests_per_search: float) -> Stretch:
    """One task replays them all, so a longer log is cut to a stretch around the start of the test phase."""
    phases = context.phases
    share = min(1, context.settings[Replay].max_task_searches / requests_per_search / phases.end)
    edges = (0, phases.validation, phases.test, phases.end)
    first, validation, test, end = (phases.test + round(share * (edge - phases.test)) for edge in edges)
    if share < 1:
        context.notes.append(
            f"The engine's caches were replayed on the {test - first:,} searches before the test phase and "
            f"its first {end - test:,}. Raise replay.max_task_searches to replay all."
        )
    return Stretch(first, validation, test, max(end, test + 1))


def _searches(context: Context, stretch: Stretch, columns: Sequence[str]) -> Frame:
    events = context.tables.read(EVENTS, ["seq", "ts", *columns], seq=range(stretch.first, stretch.end))
    selected = _selected(columns, "seq", f"seq >= {stretch.validation}", f"seq >= {stretch.test}", "''")
    return context.runtime.sql(f"SELECT {selected} FROM {{events}}", events=events)


def _selected(columns: Sequence[str], order: str, is_validation: str, is_test: str, place: str) -> str:
    """Return the SQL for these columns and the `COMMON` ones."""
    span = f"CASE WHEN {is_test} THEN {TEST} WHEN {is_validation} THEN {VALIDATION} ELSE {HISTORY} END"
    return (
        f"{', '.join(f'`{name}`' for name in columns)}, unix_micros(ts) / 1e6 AS seconds, "
        f"{order} AS `order`, CAST({span} AS tinyint) AS span, {place} AS place"
    )


def _with_front_keys(settings: Settings, rows: pa.Table) -> pa.Table:
    return with_columns(rows, key=front_keys(rows, settings))


def _received(context: Context, paths: Sequence[str], columns: Sequence[str]) -> Frame:
    """Rows that the first release stored, from files that are gone, have no such column, and so are none."""
    rows = context.tables.read(LOG_ROWS, [*ORDER, "received", *columns], file=paths)
    where = in_window(context.settings[Logs], "received IS NOT NULL")
    return context.runtime.sql(f"SELECT * FROM {{rows}} WHERE {where}", rows=rows)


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
    files = context.runtime.rows(
        "SELECT file, count(*) AS count, min(ts) AS `first`, max(ts) AS `last` FROM {rows} GROUP BY file",
        rows=_received(context, paths, []),
    )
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


def _own_log(context: Context, files: Sequence[Row], stretch: Stretch, logs_search_last: bool) -> Frame:
    starts = events_at(context.tables, [seq - logs_search_last for seq in astuple(stretch)], ORDER)
    runtime, nodes = context.runtime, nodes_of(files)
    paths = sorted(nodes)

    def reaches(seq: int) -> str:
        """Return the SQL for the lines from this search on. A file's number stands for its name."""
        if seq in (0, context.phases.end):
            return str(seq == 0)
        first = starts[seq - logs_search_last]
        number, time = bisect_left(paths, first["file"]), time_literal(first["ts"])
        row = first["row"] + logs_search_last if first["file"] in nodes else 0
        return f"(ts > {time} OR (ts = {time} AND {_ORDER} >= {number * _FILE_ROWS + row}))"

    wanted = f"{reaches(stretch.first)} AND NOT {reaches(stretch.end)}"
    rejected = context.tables.read(REJECTED_ROWS, where="reason LIKE 'dropped%'", file=paths)
    numbered = pa.table(
        {"file": paths, "number": range(len(paths)), "node": [str(nodes[path]) for path in paths]}
    )
    return runtime.sql(
        f"""SELECT {_selected(GIVEN, _ORDER, reaches(stretch.validation), reaches(stretch.test), _PLACE)}
            FROM {{received}} ANTI JOIN {{dropped}} USING (file, `row`) JOIN {{files}} USING (file)
            WHERE {wanted}""",
        received=_received(context, paths, ["place", *GIVEN]),
        dropped=rejected,
        files=runtime.from_arrow(numbered),
    )
