"""Make one search of its clicks, of its events, or of the lines that it left on each shard."""

import json

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from cachecast.execution.arrow import with_columns
from cachecast.ingest import reasons
from cachecast.ingest.layout import LATE_CLICK_MS
from cachecast.ingest.readers.engines import SKEW_MS, key_text
from cachecast.ingest.rules.rule import (
    REACH,
    UNSETTLED,
    Numbers,
    earlier_in_group,
    group_numbers,
    is_filled,
    left_out,
    microseconds,
)
from cachecast.ingest.values import join_lists

TOGETHER = ("search_id", "user", "request", "typed_query")
_SAME_ID_MS = 86_400_000  # Some logs number their searches anew each day.
_EVENT_MICROSECONDS = 30 * 60_000_000
_NO_SEARCH = -1


def join(rows: pa.Table, *, has_searches: bool, has_click_events: bool, in_part: bool = False) -> pa.Table:
    """Merge each search into its first row. In a log of events alone, those with a query are searches."""
    is_event = is_filled(rows, "event")
    gap_ms = pc.if_else(rows["search_id"].is_valid(), _SAME_ID_MS, rows["join_ms"])
    gap_ms = pc.coalesce(gap_ms, pc.if_else(rows["request"].is_valid(), SKEW_MS, None))
    if not has_searches:
        gap_ms = pc.coalesce(gap_ms, pc.if_else(rows["user"].is_valid(), LATE_CLICK_MS, 0))
        is_event = ~is_filled(rows, "typed_query")
    firsts = np.arange(len(rows))
    joining = np.flatnonzero(gap_ms.is_valid().to_numpy() & ~is_event)
    if len(joining):
        parts = with_columns(rows, join_ms=gap_ms).take(joining)
        bursts = _bursts(parts)
        if in_part and not _is_within_reach(parts, bursts):
            return left_out(rows, np.ones(len(rows), np.bool_), UNSETTLED)
        firsts[joining] = joining[_first_in_group(_searches(parts, bursts))]
    if is_event.any():
        firsts[is_event] = _NO_SEARCH
        _attach_events(rows, firsts)
    is_lone = firsts == _NO_SEARCH
    searches = _merge_rows(rows, np.where(is_lone, np.arange(len(rows)), firsts))
    if has_click_events:
        searches = with_columns(searches, clicks=searches["clicks"].fill_null(0))
    return left_out(searches, is_lone[is_lone | (firsts == np.arange(len(rows)))], reasons.LONE_EVENT)


def _first_in_group(groups: Numbers) -> Numbers:
    _, firsts, places = np.unique(groups, return_index=True, return_inverse=True)
    return firsts[places]


def _bursts(rows: pa.Table) -> Numbers:
    """Rows of one request that follow each other within their `join_ms` form a burst."""
    same = [rows["search_id"], rows["user"], rows["typed_query"], rows["page"].fill_null(1)]
    requests = group_numbers([*same, pc.coalesce(rows["request"], rows["key_fields"])])
    order = np.argsort(requests, kind="stable")
    is_late = np.diff(microseconds(rows)[order], prepend=0) > rows["join_ms"].to_numpy()[order] * 1000
    bursts = np.empty_like(requests)
    bursts[order] = np.cumsum(is_late | (np.diff(requests[order], prepend=-1) != 0))
    return bursts


def _is_within_reach(rows: pa.Table, bursts: Numbers) -> bool:
    """A burst, the gap to a row that would join it, and the wait for an event may each take a third."""
    times, third = microseconds(rows), REACH.total_seconds() * 1e6 / 3
    return max((times - times[_first_in_group(bursts)]).max(), 1000 * pc.max(rows["join_ms"]).as_py()) < third


def _searches(rows: pa.Table, bursts: Numbers) -> Numbers:
    """A burst of clicks is one search. In a burst of shard lines, the n-th line of each shard belongs to
    the n-th search."""
    nth = earlier_in_group(group_numbers([bursts, rows["shard"]])) * is_filled(rows, "shard")
    searches = group_numbers([bursts, nth])
    return _split_by_index(rows, searches)


def _split_by_index(rows: pa.Table, searches: Numbers) -> Numbers:
    """Lines from more shards than the request asked are of several searches, one to an index."""
    asked = pc.extract_regex(rows["request"], r"/(?P<shards>[0-9]{1,9})$")
    if asked.null_count == len(rows):
        return searches
    is_query_phase = pc.ends_with(rows["shard"], "] query").fill_null(False).to_numpy()
    answered = np.bincount(searches, is_query_phase)[searches]
    too_many = pc.greater(answered, pc.struct_field(asked, "shards").cast(pa.int64())).fill_null(False)
    return group_numbers([searches, pc.if_else(too_many, rows["key_fields"], None)])


def _attach_events(rows: pa.Table, firsts: Numbers) -> None:
    """An event that has a search id goes by that. Any other follows its user's latest search, for the
    same query if it names one."""
    is_search, has_id, times = firsts != _NO_SEARCH, is_filled(rows, "search_id"), microseconds(rows)
    has_query = is_filled(rows, "typed_query")
    query = pc.utf8_lower(pc.utf8_trim_whitespace(rows["typed_query"]))
    by_id = {"direction": "nearest"}
    by_user = {"direction": "backward", "tolerance": _EVENT_MICROSECONDS}
    for same, is_meant, how in (
        ([rows["search_id"], rows["user"]], has_id, by_id),
        ([rows["search_id"]], has_id, by_id),
        ([rows["user"], query], ~has_id & has_query & is_filled(rows, "user"), by_user),
        ([rows["user"]], ~has_id & (is_search | ~has_query) & is_filled(rows, "user"), by_user),
        ([rows["typed_query"]], ~has_id & has_query & ~is_filled(rows, "user"), by_user),
    ):
        if (is_waiting := is_meant & (firsts == _NO_SEARCH)).any():
            frame = pd.DataFrame({"time": times, "same": group_numbers(same), "first": firsts})
            events, searches = frame.loc[is_waiting, ["time", "same"]], frame[is_meant & is_search]
            found = pd.merge_asof(events, searches, on="time", by="same", **how)
            firsts[is_waiting] = found["first"].fillna(_NO_SEARCH)


def _merge_rows(rows: pa.Table, firsts: Numbers) -> pa.Table:
    """Return each search's first row, with the clicks, the longest time and the indices of all its rows."""
    kept, searches = np.unique(firsts, return_inverse=True)
    if len(kept) == len(rows):
        return rows
    totals = (
        rows.select(["latency_ms", "clicks"])
        .append_column("search", pa.array(searches))
        .group_by("search", use_threads=False)
        .aggregate([("latency_ms", "max"), ("clicks", "sum")])
        .sort_by("search")
    )
    return with_columns(
        rows.take(kept),
        latency_ms=totals["latency_ms_max"],
        clicks=pc.min_element_wise(totals["clicks_sum"], 2**31 - 1, skip_nulls=False),
        key_fields=_with_all_indices(rows["key_fields"], kept, searches, is_filled(rows, "request")),
        **{
            name: _concatenated_lists(rows, name, searches, len(kept))
            for name in ("clicked_urls", "clicked_ranks")
        },
    )


def _concatenated_lists(rows: pa.Table, name: str, searches: Numbers, count: int) -> pa.Array:
    """A search's list is unknown if no row has one, or if a row has clicks and none."""
    lists, is_known = rows[name].combine_chunks(), is_filled(rows, name)
    owners = searches[pc.list_parent_indices(lists).to_numpy()]
    order = np.argsort(owners, kind="stable")
    chained = join_lists(lists.flatten().take(order), owners[order], count)
    is_missing = ~is_known & (rows["clicks"].fill_null(0).to_numpy() > 0)
    is_whole = (np.bincount(searches, is_known) > 0) & (np.bincount(searches, is_missing) == 0)
    return pc.if_else(is_whole, chained, pa.scalar(None, chained.type))


def _with_all_indices(
    keys: pa.ChunkedArray, kept: Numbers, searches: Numbers, of_engine: NDArray[np.bool_]
) -> pa.Array:
    """Each line of a slow log names one index. A search over several is keyed by them all, and by the
    longest form of its request, since a shard may have taken dates out."""
    numbers = group_numbers([keys])
    differing = np.flatnonzero(of_engine & (numbers != numbers[kept][searches]))
    if not len(differing):
        return keys.take(kept)
    merged = keys.take(kept).to_pylist()
    for search, other in dict.fromkeys(
        zip(searches[differing], keys.take(differing).to_pylist(), strict=True)
    ):
        key, more = json.loads(merged[search]), json.loads(other)
        indices = {name for each in (key, more) for name in each.get("index", "").split(",") if name}
        key = max(key, more, key=lambda each: len(key_text(each | {"index": ""})))
        merged[search] = key_text(key | {"index": ",".join(sorted(indices))}) if indices else merged[search]
    return pa.array(merged, pa.string())
