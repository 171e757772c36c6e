"""What the report and the terminal open with: what you run, what to change, and what that gains and costs."""

import shlex
from collections.abc import Iterator, Sequence

from cachecast.advice.rule import is_clear
from cachecast.config.engine import Engine
from cachecast.context import Context, Summary
from cachecast.engines.nginx.settings import names_of
from cachecast.engines.paste import NAMES, cache_name, product_of, ttl_of
from cachecast.engines.report.blocks import settings_table, size_chart
from cachecast.engines.report.changes import edits, edits_by_rule, is_changed, summed
from cachecast.engines.report.figures import is_upper_bound, load_saved, rate, recommendation
from cachecast.engines.report.warnings import is_advise, missing_figures, warnings_of
from cachecast.ingest.formats.solr_cores import collection_of
from cachecast.report.by_size import byte_size
from cachecast.report.model import Tile, listed, time_span
from cachecast.report.opening import Opening, Remark
from cachecast.storage.schema import Row

_MAX_LOAD_RATIO = 0.95
_URGENT_COST = 0.1


def build(context: Context) -> Opening:
    summary = context.summary("engine")
    if not (caches := summary["caches"]):
        return Opening(f"No advice: no line of the log reached {NAMES[summary['engine']]}'s caches.")
    checks = {_name(cache): cache["check"] for cache in caches if "check" in cache}
    risk = next(filter(None, (cache["risk"] for cache in caches)), None)
    data = {
        "engine": {"name": summary["engine"], "checks": checks, "risk": risk, "withheld": summary["withheld"]}
    }
    if reason := summary["withheld"]:
        return _without_advice(context, caches, reason, risk, data)
    data["engine"]["obstacles"] = [
        each | {"cache": cache["cache"]} for cache in caches for each in cache["obstacles"]
    ]
    totals, results = summed(caches), [cache for cache in caches if cache["cache"] == caches[0]["cache"]]
    changed, change = list(filter(is_changed, caches)), _headline(summary, totals)
    change = " ".join(filter(None, [caches[0]["diagnosis"], change]))
    obstacles = list(_obstacles(caches))
    alarms = [Remark("Warning", text) for cache in caches for text in cache["warnings"]]
    return Opening(
        headline=f"{risk} {change}" if risk else change,
        facts=[*alarms, *_checked(caches), _today(context, summary, totals), *_uncacheable(summary)],
        edits=[*edits(caches), *edits_by_rule(caches)],
        tiles=list(_tiles(totals)) if changed else [],
        remarks=[
            *warnings_of(caches),
            *missing_figures(context, caches),
            *obstacles[:1],
            *_longer_ttls([*caches, *summary["front"]]),
            *obstacles[1:],
            *_more_memory(caches),
            *_less_warming(caches[0]),
            *_by_rule(caches),
        ],
        assumptions=summary["assumptions"],
        blocks=[*map(size_chart, results), *(settings_table(cache) for cache in caches if cache["others"])],
        recommendation=recommendation(context, caches).row(),
        data=data,
        warnings=[risk] if risk else [],
        export=_export(context, caches),
    )


def _without_advice(
    context: Context, caches: Sequence[Row], reason: str, risk: str | None, data: Row
) -> Opening:
    """Open with the reason for giving no advice. What protects the heap or the users is still shown."""
    facts = [*(Remark("Warning", text) for cache in caches for text in cache["warnings"]), *_checked(caches)]
    headline = (
        f"{risk} Paste the lines below. No advice beyond that: {reason}" if risk else f"No advice: {reason}"
    )
    headline = " ".join(filter(None, [caches[0].get("diagnosis"), headline]))
    remarks = list(missing_figures(context, caches))
    return Opening(
        headline,
        facts,
        list(edits(caches)),
        remarks=remarks,
        data=data,
        warnings=[headline],
        export=_export(context, caches),
    )


def _export(context: Context, caches: Sequence[Row]) -> str | None:
    changed = [cache for cache in caches if is_changed(cache) or any(edits_by_rule([cache]))]
    if not (is_advise(context) and changed):
        return None
    collections = {collection_of(core) for cache in caches for core in cache["cores"]}
    core = f" --core {shlex.quote(collection_of(changed[0]['cores'][0]))}" if len(collections) > 1 else ""
    return caches[0]["engine"] + core


def _name(cache: Row) -> str:
    return f"{cache['cache']} of {cache['label']}" if cache["label"] else cache["cache"]


def _headline(summary: Summary, totals: Sequence[Row]) -> str:
    first, changed = totals[0], list(filter(is_changed, totals))
    before, after = (f"{rate(first[when]):.1%}" for when in ("today", "advised"))
    if is_upper_bound(first):
        after = f"at most {after}"
    if not changed and any(edits_by_rule(summary["caches"])):
        return "Enlarge the documentCache, which is smaller than Solr's own rule asks. Keep the rest."
    if not changed:
        keep = "Keep what you have" if first["today"]["settings"] else "Add no cache"
        keep = "No lines are advised" if first.get("diagnosis") else keep
        return f"{keep}: no setting is clearly better."
    if not first["today"]["settings"]:
        added, names_used = "Put Redis in front of your engine", names_of(first["advised"]["settings"])
        if summary["is_known"]:
            is_written = names_used.path in first["written"]
            added = "Let it store searches" if is_written else f"Turn on nginx's {names_used.cache}"
        ttl = time_span(ttl_of(first["advised"]["settings"]))
        return f"{added}: with a TTL of {ttl}, it would answer {after} of searches."
    names, saved = listed([cache_name(cache) for cache in changed]), load_saved(changed[0]) or 0
    if any(cache["risk"] for cache in changed):
        return (
            f"Change {names}: hits go from {before} to {after}." if changed[0] is first else f"Bound {names}."
        )
    if saved < 0:
        return f"Shrink {names} to fit engine.memory: hits go from {before} to {after}."
    if changed[0] is not first or not is_clear(rate(first["advised"]) - rate(first["today"])):
        most = "at most " if is_upper_bound(changed[0]) else ""
        return f"Change {names}: it leaves the engine {most}{saved:.0%} less to compute."
    return f"Change {names}: hits go from {before} to {after}."


def _range(figures: Row) -> str:
    low, high = (f"{100 * rate(figures, count):.1f}" for count in ("hits_low", "hits_high"))
    return "" if low == high else f" ({low} to {high})"


def _of_lookups(figures: Row) -> str:
    return f"{figures['hits'] / max(1, figures['lookups']):.1%}"


def _today(context: Context, summary: Summary, totals: Sequence[Row]) -> Remark:
    first, *others = totals
    today, engine = first["today"], product_of(first)
    give_config = "give --engine or set" if is_advise(context) else "set engine.config or"
    if not (summary["is_known"] or today["settings"]):
        return Remark("You run", f"no engine that cachecast knows. If you do, {give_config} engine.name.")
    text = engine
    if first["places"] > 1:
        text += f" on {first['places']} {'cores' if engine == 'Solr' else 'nodes'}"
    if summary["is_known"] and context.settings[Engine].config is None:
        remedy = "give --engine" if is_advise(context) else "set engine.config"
        text += f", assumed to have its shipped defaults ({remedy})"
    if not (today["settings"] or first.get("diagnosis")):
        return Remark("You run", f"{text}, with no cache for searches.")
    name = first["cache"] if others else "cache"
    counted = f"the last {summary['searches']:,} searches"
    if engine == "Solr" and abs(today["requests"] - summary["searches"]) > 0.01 * summary["searches"]:
        counted = f"the last {today['requests']:,} requests"
    text += f". Its {name} hits {rate(today):.1%}{_range(today)} of {counted}"
    text += "".join(
        f", and its {each['cache']} {_of_lookups(each['today'])} of lookups"
        for each in others
        if each["today"]["lookups"] and each["is_trusted"]
    )
    return Remark("You run", f"{text}.")


def _checked(caches: Sequence[Row]) -> Iterator[Remark]:
    if not (checked := [cache for cache in caches if "check" in cache]):
        return
    checks = [cache["check"] for cache in checked]
    pairs = [
        f"{_name(cache) + ' ' if len(checked) > 1 else ''}{check['predicted']:.1%} against "
        f"{check['reported']:.1%}"
        for cache, check in zip(checked, checks, strict=True)
    ]
    period = checks[0]["period"] or "their own period"
    yield Remark("Predicted against reported", f"{', '.join(pairs)}, of the lookups of {period}.")
    if not (checks[0]["period"] or all(check["agrees"] for check in checks)):
        yield Remark(
            "Warning",
            "the counters disagree with the prediction, but are of another period. To settle it, give the "
            "log since the engine started.",
        )


def _uncacheable(summary: Summary) -> Iterator[Remark]:
    for front in summary["front"]:
        today, advised = summary["caches"][0]["today"], front["advised"]
        text = f"{rate(today, 'bypassed'):.0%} ask for hits, use now, or are otherwise never cached."
        if advised["settings"]:
            text += (
                f" Redis in front would answer {rate(advised):.1%} with {byte_size(advised['full_bytes'])}"
            )
            text += f" and a TTL of {time_span(ttl_of(advised['settings']))} (cachecast export redis)."
        yield Remark("Most searches cannot use this cache", text)


def _tiles(caches: Sequence[Row]) -> Iterator[Tile]:
    first, *others = caches
    today, advised = first["today"], first["advised"]
    spread = "at most," if is_upper_bound(first) else _range(advised)
    yield Tile("Hit rate", f"{rate(advised):.1%}", f"{spread} against {rate(today):.1%} today".strip())
    for cache in [first, *filter(is_changed, others)]:
        if cache is not first and not cache["today"]["knows_bytes"]:
            continue
        before, after = (100 * rate(cache[when], "backend_queries") for when in ("today", "advised"))
        label, unit = ("Backend load", "queries") if cache is first else ("Filters computed", "filters")
        detail = f"{after:.1f} {unit} per 100 searches, against {before:.1f}"
        added = -(load_saved(cache) or 0)
        yield Tile(label, f"{added:+z.0%}" if added < 9 else f"{1 + added:,.0f} times", detail)
    changed = list(filter(is_changed, caches))
    if not all(cache["advised"]["knows_bytes"] for cache in changed):
        return
    before, after = (sum(cache[when]["full_bytes"] for cache in changed) for when in ("today", "advised"))
    held = byte_size(before) if before else "none"
    if not all(cache["today"]["knows_bytes"] for cache in changed):
        held = f"at least {held}"
    label = "Disk" if first["engine"] == "nginx" else "Memory"
    yield Tile(label, byte_size(after), f"when full, against {held} today")


def _longer_ttls(caches: Sequence[Row]) -> Iterator[Remark]:
    for cache in caches:
        gains = [
            f"{each['ttl']} would add {100 * max(0, rate(each) - rate(cache['advised'])):.1f} points with "
            f"{byte_size(each['full_bytes'])}"
            for each in cache["longer_ttls"]
        ]
        if gains:
            yield Remark("A longer TTL", f"{', and '.join(gains)}. If older results will do, set engine.ttl.")


def _obstacles(caches: Sequence[Row]) -> Iterator[Remark]:
    for cache in caches:
        is_results = cache["cache"] == caches[0]["cache"]
        name = "cache" if is_results and not cache["label"] else _name(cache)
        unit = "points" if is_results else "misses per 100 searches"
        for found in cache["obstacles"]:
            text = f"{found['cause']} costs {100 * found['cost']:.1f} {unit}. {found['remedy']}"
            # nginx's lines fill the screen, so a costly obstacle would be crowded out.
            is_urgent = cache["engine"] == "nginx" and found["cost"] >= _URGENT_COST
            yield Remark("Warning" if is_urgent else f"Defeats the {name}", text)


def _by_rule(caches: Sequence[Row]) -> Iterator[Remark]:
    for cache in caches:
        for each in cache["by_rule"]:
            name = _name(cache | each)
            yield (
                Remark("Warning", f"{name}: {each['text']}")
                if each["is_warning"]
                else Remark(name, each["text"])
            )


def _more_memory(caches: Sequence[Row]) -> Iterator[Remark]:
    for cache in [each for each in caches if each["wants_more"]][:1]:
        remedy = "Raise engine.memory." if cache["has_room"] else "The server has no room for more."
        if cache["missing"]:
            remedy = "Save the statistics."
        yield Remark("More memory would pay", f"the search stopped at {byte_size(cache['budget'])}. {remedy}")


def _less_warming(cache: Row) -> Iterator[Remark]:
    """Mention a setting that would lower the load by warming less. It costs hits, so it is not advised."""
    advised = cache["advised"]
    cooler = [each for each in cache["others"] if each["warming_queries"] < advised["warming_queries"]]
    cooler = [each for each in cooler if each["full_bytes"] <= 1.01 * advised["full_bytes"]]
    best = min(cooler, key=lambda each: each["backend_queries"], default=advised)
    if best["backend_queries"] < _MAX_LOAD_RATIO * advised["backend_queries"]:
        saved = 1 - best["backend_queries"] / advised["backend_queries"]
        count = best["settings"].get("autowarmCount", 0)
        text = f"with autowarmCount={count}, Solr would compute {saved:.0%} fewer queries"
        yield Remark("Warming costs more than it saves", f"{text}, but hit {rate(best):.1%}.")
