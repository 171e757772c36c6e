"""Find the searches that two files both logged, and keep the richer record of each.

Only files of different kinds are compared, since the nodes of one engine write files of one kind. Two
rows are the same search if their queries agree and their times are close. That happens by chance too, so a
file gives up such rows only if far more of its queries match than do when the times are shifted.
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta
from itertools import combinations

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from cachecast.execution.arrow import with_columns
from cachecast.ingest import reasons
from cachecast.ingest.log_file import LogFile
from cachecast.ingest.readers.engines import ENGINE_FORMATS, SLOW_FORMATS
from cachecast.ingest.rules.rule import group_numbers, is_filled, left_out, microseconds

_SECOND = 1_000_000
_CLOSE = 2 * _SECOND  # Besides the search's own time: one log has its start, the other its end.
_DECOY_SHIFT = 37 * _SECOND
_ZONE_STEP, _WIDEST_ZONE = 900 * _SECOND, timedelta(hours=14)
_BEYOND_CHANCE, _FEWEST_QUERIES = 0.7, 3
_NEARLY_ALL = 0.8
_MARK_OF_COPY = re.compile(
    r"\.(gz|bz2|xz|zst|bak|old|orig)$|([ _-]+copy| ?\(\d\)|(-\d+)?-console)(?=\.|$)", re.I
)
_MARK_OF_ROTATION = re.compile(r"[.-]\d[\d-]*(\.(gz|bz2|xz|zst))?$")
"""Rotation by copying leaves the same lines in two files, until the live one is truncated."""


@dataclass(frozen=True)
class Pair:
    """These two kinds of file could hold the same searches."""

    richer: tuple[str, ...]
    poorer: tuple[str, ...]
    name_nodes: bool
    may_differ_in_zone: bool


def kinds_of(log_files: Sequence[LogFile]) -> list[list[LogFile]]:
    """Group files by kind, the richest first: an engine's own log, then the one with the most columns."""
    paths, kinds = {file.location for file in log_files}, defaultdict(list)
    beginnings = {(file.location, file.first_ts) for file in log_files}
    for file in (file for file in log_files if file.searches):
        original, live = (mark.sub("", file.location) for mark in (_MARK_OF_COPY, _MARK_OF_ROTATION))
        is_marked = (original != file.location and original in paths) or (
            live != file.location and (live, file.first_ts) in beginnings
        )
        richness = (file.format not in ENGINE_FORMATS, "url" in file.columns, -len(file.columns))
        kinds[*richness, is_marked, file.wrapper or "", file.format, *sorted(file.columns.items())].append(
            file
        )
    return [kinds[kind] for kind in sorted(kinds)]


def pairs_of(log_files: Sequence[LogFile]) -> list[Pair]:
    """Files that both have search ids are joined by those instead."""
    pairs = []
    for richer, poorer in combinations(kinds_of(log_files), 2):
        ones = (richer[0], poorer[0])
        by_engine = any(file.format in ENGINE_FORMATS for file in ones)
        slack = _WIDEST_ZONE if by_engine else timedelta(microseconds=_CLOSE)
        overlap = any(one.overlaps(other, slack) for one in richer for other in poorer)
        if overlap and not all("search_id" in file.columns for file in ones):
            name_nodes = all(file.format in SLOW_FORMATS for file in ones)
            kept, other = (tuple(file.file for file in files) for files in (richer, poorer))
            pairs.append(Pair(kept, other, name_nodes, by_engine))
    return pairs


def drop_copies(rows: pa.Table, *, pairs: Sequence[Pair]) -> pa.Table:
    frame = pd.DataFrame(
        {
            "file": rows["file"].to_pandas(),
            "time": microseconds(rows),
            "query": group_numbers([pc.utf8_lower(rows["typed_query"])]),
            "node": rows["place"].fill_null("").to_pandas(),
            "took": 1000 * rows["latency_ms"].fill_null(0).to_numpy(),
        }
    )[~is_filled(rows, "event")]
    kept_in = np.full(len(rows), None)
    for pair in pairs:
        left = frame[pd.isna(kept_in[frame.index])]
        richer, poorer = (left[left["file"].isin(files)] for files in (pair.richer, pair.poorer))
        if len(richer) and len(poorer):
            copies = _copies(richer, poorer, pair)
            kept_in[copies.index] = copies
    is_copy = pd.notna(kept_in)
    places = pc.if_else(is_copy, pa.array(kept_in, pa.string()), rows["place"])
    return left_out(with_columns(rows, place=places), is_copy, reasons.COPY)


def _copies(richer: pd.DataFrame, poorer: pd.DataFrame, pair: Pair) -> pd.Series:
    """Return the rows to leave out, each with the file that has its search. The poorer kind stays only if it
    has many searches that the other lacks, as a request log has beside a log of slow requests."""
    has_nodes = pair.name_nodes and all(each["node"].all() for each in (richer, poorer))
    by = ["query", "node"] if has_nodes else ["query"]
    shifts = dict.fromkeys([0, _zone_shift(richer, poorer) if pair.may_differ_in_zone else 0])
    for shift in shifts:
        moved = poorer.assign(time=poorer["time"] + shift)
        (of_poorer, share), (of_richer, other_share) = _found(moved, richer, by), _found(richer, moved, by)
        if share or other_share:
            return of_richer if share < _NEARLY_ALL and share < other_share else of_poorer
    return of_poorer


def _zone_shift(one: pd.DataFrame, other: pd.DataFrame) -> int:
    """One log may give local times and no zone. The last search for each query shows by how much."""
    gaps = (one.groupby("query")["time"].max() - other.groupby("query")["time"].max()).dropna()
    shifts = (gaps / _ZONE_STEP).round().astype("int64") * _ZONE_STEP
    likely = shifts[shifts.abs() <= _WIDEST_ZONE.total_seconds() * _SECOND]
    return int(likely.mode().min()) if len(likely) else 0


def _found(rows: pd.DataFrame, others: pd.DataFrame, by: list[str]) -> tuple[pd.Series, float]:
    """Return the rows that `others` have too, and their share of the period in which any match."""
    start, span = others["time"].min(), others["time"].max() - others["time"].min() + 1
    decoys = others.assign(time=start + (others["time"] - start + min(_DECOY_SHIFT, span // 2)) % span)
    rows = rows.assign(
        kept_in=_matches(rows, others, by), chance=_matches(rows, decoys.sort_values("time"), by)
    )
    found, spanned = [rows["kept_in"].iloc[:0]], 0
    for _, own in rows.groupby("file"):
        matched = own[own["kept_in"].notna()]
        within = own[own["time"].between(matched["time"].min(), matched["time"].max())]
        # Each query weighs the same, so that the rare ones decide.
        share, chance = within[["kept_in", "chance"]].notna().groupby(within["query"]).mean().mean()
        is_enough = matched["query"].nunique() >= _FEWEST_QUERIES or len(matched) == len(own)
        if is_enough and share - chance > _BEYOND_CHANCE * (1 - chance):
            found.append(matched["kept_in"])
            spanned += len(within)
    copies = pd.concat(found)
    return copies, len(copies) / max(1, spanned)


def _matches(rows: pd.DataFrame, others: pd.DataFrame, by: list[str]) -> pd.Series:
    others = others.assign(other_time=others["time"])
    near = pd.merge_asof(rows, others, on="time", by=by, direction="nearest", suffixes=("", "_other"))
    is_close = (near["time"] - near["other_time"]).abs() <= _CLOSE + near[["took", "took_other"]].max(axis=1)
    return near["file_other"].where(is_close).set_axis(rows.index)
