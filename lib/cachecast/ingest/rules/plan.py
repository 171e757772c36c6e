"""Choose the rules that a log needs, in their order. A plain log with no settings needs none."""

from collections import defaultdict
from collections.abc import Sequence
from functools import partial

import pyarrow as pa
import pyarrow.compute as pc

from cachecast.execution.arrow import with_columns
from cachecast.ingest.log_file import LogFile
from cachecast.ingest.rules import copies, dropping, joining
from cachecast.ingest.rules.rule import RowRule
from cachecast.ingest.settings import Drop
from cachecast.ingest.tabular.event_types import CLICK

_QUERY = ("typed_query",)


def rules_for(log_files: Sequence[LogFile], drop: Drop, *, in_part: bool = False) -> list[RowRule]:
    """Return the rules. `in_part` says that they will be given only the end of the log."""
    rules = []
    if files := _counting_from_zero(log_files):
        rules.append(RowRule(partial(_count_pages_from_one, files=files)))
    if pairs := copies.pairs_of(log_files):
        rules.append(RowRule(partial(copies.drop_copies, pairs=pairs), _QUERY, is_local=False))
    kinds_with_ids = sum("search_id" in kind[0].columns for kind in copies.kinds_of(log_files))
    if any(file.collapses for file in log_files) or kinds_with_ids > 1:
        join = partial(
            joining.join,
            has_searches=any(file.searches for file in log_files),
            has_click_events=any(CLICK in (file.events or ()) for file in log_files),
            in_part=in_part,
        )
        has_ids = any("search_id" in file.columns for file in log_files)
        rules.append(RowRule(join, joining.TOGETHER, is_local=not has_ids))
    if drop.duplicates:
        rules.append(RowRule(partial(dropping.drop_duplicates), _QUERY))
    if most := drop.user_searches_per_hour:
        rules.append(
            RowRule(partial(dropping.drop_fast_users, most_per_hour=most), ("user", *_QUERY), is_local=False)
        )
    if drop.queries:
        rules.append(RowRule(partial(dropping.drop_queries, drop=drop)))
    return rules


def _counting_from_zero(log_files: Sequence[LogFile]) -> list[str]:
    """Files with the same page column count alike. A few requests for page 0 may be a robot's."""
    by_column = defaultdict(list)
    for file in log_files:
        by_column[file.format, file.columns.get("page")].append(file)
    found = []
    for files in by_column.values():
        zeros, ones = (sum((file.first_pages or (0, 0))[page] for file in files) for page in (0, 1))
        found += [file.file for file in files if zeros and zeros * 20 >= ones]
    return found


def _count_pages_from_one(rows: pa.Table, *, files: Sequence[str]) -> pa.Table:
    """Renumber the pages, or a search with no page would share its key with the second page."""
    later = pc.min_element_wise(pc.add(rows["page"].cast(pa.int64()), 1), 2**31 - 1, skip_nulls=False)
    return with_columns(rows, page=pc.if_else(pc.is_in(rows["file"], pa.array(files)), later, rows["page"]))
