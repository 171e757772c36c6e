"""The elements of `solrconfig.xml` that size the caches and warm them."""

import re
from collections.abc import Iterable
from xml.sax.saxutils import escape, quoteattr

from cachecast.engines.exports.advised import Advised, advised, comments_of, known_caches
from cachecast.engines.exports.solr_requests import (
    NOT_XML,
    Parameters,
    core_of,
    key_fields,
    request_for,
)
from cachecast.engines.model import UNKNOWN_HEAP_GROWTH, with_values
from cachecast.engines.paste import lines
from cachecast.engines.tables import ENGINE_CORES
from cachecast.errors import InputError
from cachecast.export.finished_run import FinishedRun
from cachecast.export.searches import ranked_entries
from cachecast.ingest.formats.solr_cores import collection_of
from cachecast.report.settings import Report
from cachecast.sim import by_frequency
from cachecast.storage.records import StageRecord
from cachecast.storage.schema import Row

_SPARE_ENTRIES = 10_000  # These make up for entries of other cores, or that cannot be written.
_LARGEST_INITIAL_SIZE = 1 << 16
_BOUND = UNKNOWN_HEAP_GROWTH >> 20
_NOT_REPLAYED = (
    "The run did not replay Solr, which may hit less often with this size than with its present one. For "
    "settings to rely on, run again with engine.config or engine.name=solr."
)


def solr_config(run: FinishedRun, capacity: int | None, queries: int, core: str | None) -> tuple[str, str]:
    """Return the XML, and a few sentences on what it holds."""
    advice = advised(run, "solr", of_core := _rows_of(run, core))
    if advice and capacity:
        first, *others = advice.caches
        resized = first | {
            "settings": with_values(first["settings"], size=capacity, maxRamMB=None, enabled=None)
        }
        advice = Advised(
            [resized, *others], f"The size of {capacity:,} is yours, and no hit rate is promised for it."
        )
    size = (
        advice.caches[0]["settings"].get("size", queries)
        if advice
        else capacity or run.recommended_capacity()
    )
    queries = min(queries, size)
    frequent = ranked_entries(run, by_frequency, queries + _SPARE_ENTRIES, run.row["searches"]).to_pylist()
    entries = _of_core(frequent, core, bool(of_core))
    requests, warming = _requests(run, entries, queries)
    if advice:
        caches = known_caches(run, advice)
        elements = [line for row in caches for line in lines("solr", row["cache"], row["settings"]).values()]
        where = f"Inside <query> in {_file_of(run, core)}, add the listener, and replace the other elements."
        about = [advice.about]
    else:
        where, elements = (
            "Put both elements inside <query> in solrconfig.xml.",
            [_unchecked(run, size, queries, capacity)],
        )
        about = [
            f"A queryResultCache of {size:,} entries{'' if capacity else f', bounded at {_BOUND} MiB'}.",
            _NOT_REPLAYED,
        ]
        if len(entries) < len(frequent):
            about.append("The size is for all the log's cores together.")
    said = " ".join([*about, *warming])
    return _xml([f"From cachecast run {run.id}. {where}", *comments_of(run, said)], elements, requests), said


def _rows_of(run: FinishedRun, core: str | None) -> list[Row]:
    """Return the rows of `engine_cores` for a core, or those of a collection added up."""
    rows = [row for row in run.rows(ENGINE_CORES) if row["is_current"] or row["is_recommended"]]
    names = sorted({collection_of(row["core"]) for row in rows} - {""})
    if not names or (core is None and len(names) == 1):
        return []
    if core not in names:
        raise InputError(f"Each core has its own configuration. Give --core one of {', '.join(names)}.")
    summed: dict[tuple[str, str], Row] = {}
    for row in (row for row in rows if collection_of(row["core"]) == core):
        if before := summed.get(key := (row["cache"], row["settings"])):
            row |= {
                name: row[name] + before[name] for name in ("hits", "requests") if row["hits"] is not None
            }
        summed[key] = row
    return list(summed.values())


def _file_of(run: FinishedRun, core: str | None) -> str:
    """Name the file in which the caches stand. Only the folder's latest run has a record of that."""
    summary = record.summary if (record := StageRecord.load(run.folder, "engine")) else {}
    for cache in summary["caches"] if summary.get("run_id") == run.id else ():
        if cache["written"] and core in (None, *(collection_of(name) for name in cache["cores"])):
            return cache["written"][""]["file"]
    return "solrconfig.xml"


def _unchecked(run: FinishedRun, size: int, queries: int, capacity: int | None) -> str:
    """Write the cache's element for a run that did not replay Solr, and so knows nothing of its heap.

    The element is bounded in bytes unless the user gave the `capacity`.
    """
    engine = run.settings["engine"]
    autowarm = engine["autowarm"] if engine.get("flush_every") else queries
    sizes = f'size="{size}" initialSize="{min(size, _LARGEST_INITIAL_SIZE)}" autowarmCount="{autowarm}"'
    bound = "" if capacity else f' maxRamMB="{_BOUND}"'
    return f'<queryResultCache class="solr.CaffeineCache" {sizes}{bound}/>'


def _of_core(entries: list[Row], core: str | None, is_replayed: bool) -> list[Row]:
    homes = [core_of(key_fields(entry)) for entry in entries]
    cores = sorted({home for home in homes if home})
    if core is None and len(cores) <= 1:
        return entries
    if not cores:
        raise InputError("The log names no Solr core. Leave out --core.")
    if core not in cores and not is_replayed:
        raise InputError(f"Each core has its own configuration. Give --core one of {', '.join(cores)}.")
    return [entry for entry, home in zip(entries, homes, strict=True) if home == core]


def _requests(run: FinishedRun, entries: Iterable[Row], most: int) -> tuple[list[Parameters], list[str]]:
    """Return the listener's requests, and sentences on them. People commit this file, so rare queries are
    left out."""
    least = Report.model_validate(run.settings["report"]).min_count
    requests: dict[Parameters, None] = {}
    searches, unfit, left_off, is_cut = 0, 0, set[str](), False
    for entry in entries:
        if len(requests) == most or (is_cut := entry["searches"] < least):
            break
        request, fields = request_for(entry)
        left_off |= fields
        if request is None:
            unfit += 1
        else:
            requests[request] = None
            searches += entry["searches"]
    share = searches / run.row["searches"]
    notes = [f"The {len(requests):,} warming queries are {share:.1%} of the log's searches."]
    if is_cut:
        notes.append(
            f"The others were searched for fewer than {least} times (report.min_count), and stay private."
        )
    if unfit:
        notes.append(f"Queries left out, as Solr would not read them as text: {unfit:,}.")
    if left_off:
        notes.append(
            f"Key fields left off, as they are no Solr search parameters: {', '.join(sorted(left_off))}."
        )
    return list(requests), notes


def _xml(comments: Iterable[str], elements: Iterable[str], requests: Iterable[Parameters]) -> str:
    text = [
        '<?xml version="1.0" encoding="UTF-8"?>',
        *map(_comment, comments),
        "<query>",
        *(f"  {element}" for element in elements),
        '  <listener event="firstSearcher" class="solr.QuerySenderListener">',
        '    <arr name="queries">',
        *(f"      <lst>{''.join(_parameter(*pair) for pair in request)}</lst>" for request in requests),
        "    </arr>",
        "  </listener>",
        "</query>",
    ]
    return "\n".join(text) + "\n"


def _comment(text: str) -> str:
    """Make an XML comment, which cannot hold two hyphens in a row."""
    return f"<!-- {re.sub('-(?=-)', '- ', NOT_XML.sub('?', text))} -->"


def _parameter(name: str, value: str) -> str:
    # A parser would turn a bare carriage return into a line feed.
    text = escape(value, {"\r": "&#13;", "\n": "&#10;"})
    return f"<str name={quoteattr(name)}>{text}</str>"
