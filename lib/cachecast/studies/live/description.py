"""Describe a bundle, for standard error and for its manifest."""

from collections.abc import Iterator

from cachecast.report.model import listed
from cachecast.sim.live import longer_ttls, short_test_note
from cachecast.studies.live.choice import ChosenCache
from cachecast.studies.live.source_log import BundleParts, SourceLog


def description(log: SourceLog, parts: BundleParts, measured: bool) -> Iterator[str]:
    chosen, source = log.chosen, "start of the test phase" if measured else "end of the log"
    yield f"{chosen.policy} with {chosen.capacity:,} entries, as it stands at the {source}."
    yield f"Its TTL is {log.settings.engine.front_ttl}."
    if log.settings.front_cache.key == "exact":
        yield "Its key is the query as typed, with the page and the key fields."
    else:
        yield "As front_cache.key asks, queries that are equal once normalised share a result."
    yield from _hit_rate_sentences(chosen)
    test_seconds = (log.all_times[-1] - log.all_times[log.run.test_start()]) / 1e6
    if chosen.is_replayed and (note := short_test_note(chosen.row["ttl"], test_seconds)):
        yield note
    if fixed := [field["name"] for field in parts.manifest["key_fields"] if "always" in field]:
        yield f"A search that does not give {listed(fixed)} gets what every search of the log had there."
    if chosen.is_replayed and (every := log.settings.engine.flush_every):
        yield f"The replay saw no commits. To call invalidate() every {every} would cost hits."


def _hit_rate_sentences(chosen: ChosenCache) -> Iterator[str]:
    row = chosen.row
    if chosen.fallback and chosen.policy == "hazard":
        yield (
            f"It lost on validation to {chosen.fallback}, which cannot be served, so its hit rate was not "
            "measured. Leave out --policy for the best that can."
        )
        return
    if chosen.fallback:
        yield f"hazard lost on validation to {chosen.fallback}, which takes its place, as in the replay."
    if row["capacity"] != chosen.capacity:
        yield f"That size was not replayed. Its parameters are those tuned at {row['capacity']:,} entries."
    elif not chosen.is_replayed:
        yield "This run did not replay that key and TTL, so its hit rate is unknown. Run again to measure it."
    elif not chosen.has_advice:
        yield (
            f"In the replay it answered {row['hit_rate']:.1%} of the test phase, but do not rely on that: "
            "the run gave no advice, and its report says why."
        )
    else:
        yield f"In the replay it answered {row['hit_rate']:.1%} of the test phase, with that key and TTL."
        if longer := [f"{row[column]:.1%} with {words}" for words, column in longer_ttls(row["ttl"])]:
            yield f"A longer TTL gives {listed(longer)}."
    if chosen.advised and not chosen.advised["worth_changing"]:
        rival, rate = chosen.advised["baseline_policy"], chosen.advised["baseline_hit_rate"]
        yield f"The report does not advise it: with as much memory, {rival} answered {rate:.1%}."
