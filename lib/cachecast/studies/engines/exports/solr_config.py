"""The elements of `solrconfig.xml` that size the caches and warm them."""

from collections.abc import Iterable
from xml.sax.saxutils import escape, quoteattr

from cachecast.errors import InputError
from cachecast.export.finished_run import FinishedRun
from cachecast.export.searches import ranked_entries
from cachecast.sim import by_frequency
from cachecast.storage.schema import Row
from cachecast.studies.engines.exports.advised import Advised, advised
from cachecast.studies.engines.exports.solr_requests import Parameters, core_of, key_fields, request_for
from cachecast.studies.engines.model import changed
from cachecast.studies.engines.paste import lines

_SPARE_ENTRIES = 10_000  # To make up for those of other cores, and those that cannot be written.
_LARGEST_INITIAL_SIZE = 1 << 16


def solr_config(run: FinishedRun, capacity: int | None, queries: int, core: str | None) -> tuple[str, str]:
    """The XML, and a few sentences on what it holds."""
    advice = advised(run, "solr")
    if advice and capacity:
        first, *others = advice.caches
        sized = first | {"settings": changed(first["settings"], size=capacity, maxRamMB=None, enabled=None)}
        advice = Advised(
            [sized, *others], f"The size of {capacity:,} is yours, and no hit rate is promised for it."
        )
    capacity = (
        advice.caches[0]["settings"].get("size", queries)
        if advice
        else capacity or run.recommended_capacity()
    )
    queries = min(queries, capacity)
    frequent = ranked_entries(run, by_frequency, queries + _SPARE_ENTRIES, run.row["searches"]).to_pylist()
    entries = _of_core(frequent, core)
    requests, notes = _requests(entries, queries)
    if advice is None:
        cache, about = _unchecked_cache(run, capacity, queries)
        about = f"A queryResultCache of {capacity:,} entries, and {len(requests):,} warming queries. {about}"
        about += " The size is for all the log's cores together." * (len(entries) < len(frequent))
        return _xml(
            run.id, "Put both elements inside <query> in solrconfig.xml.", [cache], requests
        ), " ".join([about, *notes])
    elements = [
        line for row in advice.caches for line in lines("solr", row["cache"], row["settings"]).values()
    ]
    where = "Inside <query> in solrconfig.xml, add the listener, and replace the other elements."
    about = f"The caches' settings, and {len(requests):,} warming queries. {advice.about}"
    return _xml(run.id, where, elements, requests), " ".join([about, *notes])


def _unchecked_cache(run: FinishedRun, capacity: int, queries: int) -> tuple[str, str]:
    """For a run that did not replay Solr."""
    engine = run.settings.get("engine", {})
    autowarm = engine["autowarm"] if engine.get("flush_every") else queries
    sizes = (
        f'size="{capacity}" initialSize="{min(capacity, _LARGEST_INITIAL_SIZE)}" autowarmCount="{autowarm}"'
    )
    return f'<queryResultCache class="solr.CaffeineCache" {sizes}/>', (
        "The run did not replay Solr, which may hit less often with this size than with its present one. For "
        "settings to rely on, run again with engine.config or engine.name=solr."
    )


def _of_core(entries: list[Row], core: str | None) -> list[Row]:
    homes = [core_of(key_fields(entry)) for entry in entries]
    cores = sorted({home for home in homes if home})
    if core is None and len(cores) <= 1:
        return entries
    if not cores:
        raise InputError("The log names no Solr core. Leave out --core.")
    if core not in cores:
        raise InputError(f"Each core has its own configuration. Give --core one of {', '.join(cores)}.")
    return [entry for entry, home in zip(entries, homes, strict=True) if home == core]


def _requests(entries: Iterable[Row], most: int) -> tuple[list[Parameters], list[str]]:
    requests: dict[Parameters, None] = {}
    unfit, left_off = 0, set[str]()
    for entry in entries:
        if len(requests) == most:
            break
        request, fields = request_for(entry)
        left_off |= fields
        if request is None:
            unfit += 1
        else:
            requests[request] = None
    notes = [f"Queries left out, as Solr would not read them as text: {unfit:,}."] if unfit else []
    if left_off:
        notes.append(
            f"Key fields left off, as they are no Solr search parameters: {', '.join(sorted(left_off))}."
        )
    return list(requests), notes


def _xml(run_id: str, where: str, elements: Iterable[str], requests: Iterable[Parameters]) -> str:
    text = [
        '<?xml version="1.0" encoding="UTF-8"?>',
        f"<!-- From cachecast run {run_id}. {where} -->",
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


def _parameter(name: str, value: str) -> str:
    # A parser would turn a bare carriage return into a line feed.
    text = escape(value, {"\r": "&#13;", "\n": "&#10;"})
    return f"<str name={quoteattr(name)}>{text}</str>"
