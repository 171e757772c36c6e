"""What the export says of a bundle, on standard error and in its manifest."""

from collections.abc import Iterator

from cachecast.config.engine import Engine, FrontCache
from cachecast.report.model import listed
from cachecast.sim.live import longer_ttls, short_test_note
from cachecast.studies.live.choice import Shipped
from cachecast.studies.live.past import Past, Stock


def description(past: Past, stock: Stock, measured: bool) -> Iterator[str]:
    shipped, source = past.shipped, "start of the test phase" if measured else "end of the log"
    yield f"{shipped.policy} with {shipped.capacity:,} entries, as it stands at the {source}."
    yield f"Its TTL is {past.settings[Engine].front_ttl}."
    if past.settings[FrontCache].key == "exact":
        yield "Its key is the query as typed, with the page and the key fields."
    else:
        yield "As front_cache.key asks, queries that are equal once normalised share a result."
    yield from _measured(shipped)
    test_seconds = (past.all_times[-1] - past.all_times[past.run.test_start()]) / 1e6
    if shipped.is_replayed and (note := short_test_note(shipped.row["ttl"], test_seconds)):
        yield note
    if fixed := [field["name"] for field in stock.manifest["key_fields"] if "always" in field]:
        yield f"A search that does not give {listed(fixed)} gets what every search of the log had there."
    if shipped.is_replayed and (every := past.settings[Engine].flush_every):
        yield f"The replay saw no commits. To call invalidate() every {every} would cost hits."


def _measured(shipped: Shipped) -> Iterator[str]:
    row = shipped.row
    if shipped.fallback and shipped.policy == "hazard":
        yield (
            f"It lost on validation to {shipped.fallback}, which cannot be served, so its hit rate was not "
            "measured. Leave out --policy for the best that can."
        )
        return
    if shipped.fallback:
        yield f"hazard lost on validation to {shipped.fallback}, which takes its place, as in the replay."
    if row["capacity"] != shipped.capacity:
        yield f"That size was not replayed. Its parameters are those tuned at {row['capacity']:,} entries."
    elif not shipped.is_replayed:
        yield "This run did not replay that key and TTL, so its hit rate is unknown. Run again to measure it."
    elif not shipped.has_advice:
        yield (
            f"In the replay it answered {row['hit_rate']:.1%} of the test phase, but do not rely on that: "
            "the run gave no advice, and its report says why."
        )
    else:
        yield f"In the replay it answered {row['hit_rate']:.1%} of the test phase, with that key and TTL."
        if longer := [f"{row[column]:.1%} with {words}" for words, column in longer_ttls(row["ttl"])]:
            yield f"A longer TTL gives {listed(longer)}."
    if shipped.advised and not shipped.advised["worth_changing"]:
        rival, rate = shipped.advised["baseline_policy"], shipped.advised["baseline_hit_rate"]
        yield f"The report does not advise it: with as much memory, {rival} answered {rate:.1%}."
