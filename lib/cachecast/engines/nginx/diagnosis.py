"""Say why nginx's cache stores less than it could, and what the log or the configuration leaves open."""

from collections.abc import Iterator, Sequence

import pyarrow as pa
import pyarrow.compute as pc

from cachecast.engines.model import MAX_UNMODELLED_SHARE, Risk
from cachecast.engines.nginx.cache import FileCache
from cachecast.engines.nginx.config import Location
from cachecast.engines.nginx.directives import GIVE_ALL, place_of
from cachecast.engines.nginx.handling import LET_THROUGH, NO_LOCATION, SAFE, TODAY, Handler
from cachecast.engines.nginx.keys import is_tracker, named_arguments
from cachecast.engines.nginx.privacy import leak_headline
from cachecast.engines.nginx.replay import LOOKS, STORES
from cachecast.engines.nginx.settings import USUAL_KEY, conditions_in, variables_in
from cachecast.report.model import listed

_MIN_LOCK_GAIN = 0.02
_MIN_BURST_SHARE = 0.2


class Searches:
    """The searches of all nodes that reach the location that most of them reach."""

    def __init__(self, places: Sequence[pa.Table]) -> None:
        every = pa.concat_tables(places)
        self.location: int = pc.mode(every["location"])[0]["mode"].as_py()
        self.rows = every.filter(pc.equal(every["location"], self.location))
        self.count, self.elsewhere = len(self.rows), 1 - len(self.rows) / len(every)

    def share(self, column: str) -> float:
        """Return the share of the searches for which a column is true, or has any text."""
        values = self.rows[column]
        if pa.types.is_list(values.type):
            values = pc.greater(pc.list_value_length(values), 0)
        is_set = values if pa.types.is_boolean(values.type) else values.is_valid()
        return (pc.sum(is_set).as_py() or 0) / self.count

    def commonest(self, column: str, least: float = 0) -> list[str]:
        """Return the texts of a column that at least this share of the searches have, by frequency."""
        values = self.rows[column]
        texts = pc.list_flatten(values) if pa.types.is_list(values.type) else values
        counts = texts.to_pandas().value_counts().sort_index().sort_values(ascending=False, kind="stable")
        return list(counts.index[counts >= least * self.count])

    @property
    def are_kept_out(self) -> bool:
        """Whether a rule of the configuration lets no search be both stored and served."""
        is_cached = pc.equal(pc.list_element(self.rows["modes"], TODAY), LOOKS | STORES)
        return self.share("rule") > 0 and not pc.any(is_cached).as_py()


def explain(cache: FileCache, handler: Handler, location: Location, searches: Searches) -> None:
    """Fill in what a model says of itself."""
    today, safe = cache.today, cache.zone | cache.variants[SAFE]
    if today and safe != today:
        in_rules = handler.config.roots(variables_in(" ".join(conditions_in(today))))
        cache.risk = Risk(leak_headline(today, safe, handler.in_key(today), in_rules), safe)
    cache.diagnosis = " ".join(_causes(cache, location, searches)) or None
    cache.unmodelled = list(_unmodelled(cache, handler, location, searches))
    cache.warnings = list(_warnings(cache, handler, location, searches))
    cache.upper_bound = " ".join(_bounds(cache, searches)) or None
    if searches.elsewhere > 0.01:
        cache.notes = [
            f"{searches.elsewhere:.0%} of the searches reach other locations, and count as uncached."
        ]


def _causes(cache: FileCache, location: Location, searches: Searches) -> Iterator[str]:
    names = cache.names
    if location.misplaced:
        yield f"{place_of(location.misplaced.written)} has no effect on {location.module}_pass."
    if cache.is_written and names.buffering in location.rules:
        yield f"nginx stores nothing under {place_of(location.inherited(names.buffering)[0].written)}."
    if (share := searches.share("rule")) > MAX_UNMODELLED_SHARE and not searches.commonest("unknown"):
        some = "every search" if searches.are_kept_out else f"{share:.0%} of the searches"
        yield f"The rule {searches.commonest('rule')[0]} keeps {some} out of the cache."
    if cache.today and cache.today.get(names.lock) != "on" and searches.share("took"):
        gain = cache.hit_rate(cache.safe | {names.lock: "on"}) - cache.hit_rate(cache.safe)
        if gain > _MIN_LOCK_GAIN:
            yield f"Without {names.lock}, equal requests that arrive together all reach the backend."


def _unmodelled(cache: FileCache, handler: Handler, location: Location, searches: Searches) -> Iterator[str]:
    unmatched = [place_of(each.written) for each in handler.config.unmatched]
    if unmatched and not cache.is_written:
        yield (
            f"No file matches {listed(unmatched, 2)}, so the lines of a cache may be missing. Copy the files "
            f"beside nginx.conf, or {GIVE_ALL}."
        )
    elif location.number == NO_LOCATION:
        yield (
            "No location passes these searches on with proxy_pass, fastcgi_pass, uwsgi_pass or scgi_pass. "
            f"Give the configuration of the site that wrote the log, or {GIVE_ALL}."
        )
    if searches.share("needs_login") > 1 - MAX_UNMODELLED_SHARE:
        yield "The location asks every request for credentials, and those are never cached."
    unknown = searches.commonest("unknown") if searches.share("unknown") > MAX_UNMODELLED_SHARE else []
    if unknown := [*unknown, *location.unmodelled]:
        yield (
            f"The replay cannot follow {listed(unknown, 5)}. A count of $upstream_cache_status over the "
            "log's period (engine.counters) would tell whether that matters."
        )
    if cache.is_written and cache.names.valid not in cache.zone:
        valid = cache.names.valid
        yield f"No {valid} covers status 200, so the backend's headers decide. Set engine.ttl to match."


def _warnings(cache: FileCache, handler: Handler, location: Location, searches: Searches) -> Iterator[str]:
    names, lets_through = cache.names, len(cache.variants) > LET_THROUGH
    if cache.is_written and (unmatched := handler.config.unmatched):
        places = listed([place_of(each.written) for each in unmatched], 2)
        yield f"No file matches {places}. If one does on the server, {GIVE_ALL}."
    if location.assumes_key:
        yield f"No {names.key} was given, so it is taken to be {USUAL_KEY}. To be sure, {GIVE_ALL}."
    elif handler.config.lacks_http and not (cache.is_written or cache.unmodelled):
        yield f"The file has no http block. If yours turns on {names.cache}, {GIVE_ALL}."
    for rival in searches.commonest("rival", MAX_UNMODELLED_SHARE)[:1]:
        yield (
            f"The searches are taken to reach the {place_of(location.scopes[1].written)}, and not the "
            f"{rival}. If that is wrong, log $host or leave out the other sites."
        )
    if (named := named_arguments(handler.in_key(cache.variants[SAFE]))) is not None:
        seen = searches.commonest("argument_names")
        if left_out := sorted(n for n in seen if n and n.lower() not in named and not is_tracker(n)):
            yield (
                f"Your {names.key} leaves out {listed(left_out, 5)}. If that changes the results, users get "
                "each other's pages: use $request_uri."
            )
    is_shared = location.block.name == "location" and (
        location.match in (("", "/"), ("^~", "/"))
        or location.match[0] == "@"
        or searches.share("is_rewritten")
    )
    keeps_other_pages = lets_through and cache.is_written and not cache.today
    if names.buffering in location.rules:
        yield "If some responses of this location must stream, give the searches a location of their own."
    elif is_shared and not keeps_other_pages and (cache.risk or not (cache.is_written or cache.unmodelled)):
        yield f"The lines apply to every page of {place_of(location.block.written)}, not only to searches."
    if cache.variants[SAFE].get(names.lock) != "on" and not searches.share("took"):
        sent = pa.table({"at": searches.rows["seconds"], "key": pc.list_element(searches.rows["keys"], SAFE)})
        distinct = len(sent.group_by(["at", "key"]).aggregate([]))
        if distinct < (1 - _MIN_BURST_SHARE) * searches.count:
            yield f"Equal searches come in bursts. Log $request_time to see if they need {names.lock}."


def _bounds(cache: FileCache, searches: Searches) -> Iterator[str]:
    bounds = searches.commonest("bounds")
    if searches.share("shows_credentials") < 1:
        yield (
            "requests with credentials or cookies bypass the cache, and the log does not show which had any. "
            "Name the cookies that change no result in engine.harmless_cookies."
        )
        guarded = conditions_in(cache.variants[SAFE])
        if others := [name for name in bounds if name not in guarded and "cookie" not in name]:
            yield f"Your rules also look at {listed(others, 3)}."
    elif bounds:
        yield f"your rules look at {listed(bounds, 3)}, which the log does not show."
