"""What the report and the terminal open with: what you run, what to change, and what that gains and costs."""

from collections.abc import Iterator, Sequence

from cachecast.context import Context, Summary
from cachecast.report.advice.believable import why_no_advice
from cachecast.report.by_size import byte_size
from cachecast.report.model import Chart, Series, Table, Tile, listed
from cachecast.report.opening import Opening, Remark
from cachecast.storage.schema import Row
from cachecast.studies.engines.choosing import CLEAR_GAIN
from cachecast.studies.engines.opensearch.config import LARGEST
from cachecast.studies.engines.paste import NAMES, cache_name, lines
from cachecast.studies.engines.report.changes import edits, is_changed
from cachecast.studies.engines.report.figures import deploy_row, load_saved, rate

_MUCH_LESS_LOAD = 0.95


def build(context: Context) -> Opening:
    summary = context.summary("engine")
    if not (caches := summary["caches"]):
        return Opening(f"No advice: no line of the log reached {NAMES[summary['engine']]}'s caches.")
    checks = {cache["cache"]: cache["check"] for cache in caches if "check" in cache}
    facts = [*_checked(caches), _today(context, summary)]
    data = {"engine": {"name": summary["engine"], "checks": checks}}
    if reason := why_no_advice(context):
        return Opening(f"No advice: {reason}", facts if checks else [], data=data)
    data["engine"]["obstacles"] = [
        each | {"cache": cache["cache"]} for cache in caches for each in cache["obstacles"]
    ]
    changed = list(filter(is_changed, caches))
    return Opening(
        headline=_headline(summary, changed),
        facts=[*facts, *_out_of_reach(summary)],
        edits=list(edits(caches)),
        tiles=list(_tiles(caches)) if changed else [],
        remarks=[
            *_warnings(caches[0]),
            *_obstacles(caches),
            *_more_memory(caches),
            *_less_warming(caches[0]),
        ],
        assumptions=summary["assumptions"],
        blocks=[_chart(caches[0]), *(_table(cache) for cache in caches if cache["others"])],
        recommendation=deploy_row(context, caches),
        data=data,
    )


def _headline(summary: Summary, changed: Sequence[Row]) -> str:
    first = summary["caches"][0]
    before, after = (f"{rate(first[when]):.1%}" for when in ("today", "advised"))
    if not changed:
        keep = "Keep what you have" if first["today"]["settings"] else "Add no cache"
        return f"{keep}: no setting is clearly better."
    if not first["today"]["settings"]:
        added = "Turn on nginx's proxy_cache" if summary["is_known"] else "Put Redis in front of your engine"
        return f"{added}: it would answer {after} of searches."
    names, saved = listed([cache_name(cache) for cache in changed]), load_saved(changed[0]) or 0
    if saved < 0:
        return f"Shrink {names} to fit engine.memory: hits go from {before} to {after}."
    if changed[0] is not first or rate(first["advised"]) < rate(first["today"]) + CLEAR_GAIN:
        return f"Change {names}: it leaves the engine {saved:.0%} less to compute."
    return f"Change {names}: hits go from {before} to {after}."


def _range(figures: Row) -> str:
    low, high = (f"{100 * rate(figures, count):.1f}" for count in ("hits_low", "hits_high"))
    return "" if low == high else f" ({low} to {high})"


def _of_lookups(figures: Row) -> str:
    return f"{figures['hits'] / max(1, figures['lookups']):.1%}"


def _today(context: Context, summary: Summary) -> Remark:
    first, *others = summary["caches"]
    today, engine = first["today"], NAMES[summary["engine"]]
    if not (summary["is_known"] or today["settings"]):
        return Remark(
            "You run", "no engine that cachecast knows. If you do, set engine.config or engine.name."
        )
    text = engine + f" on {first['places']} {'cores' if engine == 'Solr' else 'nodes'}" * (
        first["places"] > 1
    )
    if summary["is_known"] and context.settings.engine.config is None:
        text += ", assumed to have its shipped defaults (set engine.config)"
    if not today["settings"]:
        return Remark("You run", f"{text}, with no cache for searches.")
    name = first["cache"] if others else "cache"
    text += f". Its {name} hits {rate(today):.1%}{_range(today)} of the last {summary['searches']:,} searches"
    text += "".join(
        f", and its {each['cache']} {_of_lookups(each['today'])} of lookups"
        for each in others
        if each["today"]["lookups"]
    )
    return Remark("You run", f"{text}.")


def _checked(caches: Sequence[Row]) -> Iterator[Remark]:
    if not (checked := [cache for cache in caches if "check" in cache]):
        return
    checks = [cache["check"] for cache in checked]
    pairs = [
        f"{cache['cache'] + ' ' if len(checked) > 1 else ''}{check['predicted']:.1%} against "
        f"{check['reported']:.1%}"
        for cache, check in zip(checked, checks, strict=True)
    ]
    period = checks[0]["period"] or "their own period"
    yield Remark("Predicted against reported", f"{', '.join(pairs)}, of the lookups of {period}.")
    if not all(check["agrees"] for check in checks):
        text = (
            "they disagree, so do not rely on these figures. Check that the log has every request, and that "
        )
        yield Remark("Warning", f"{text}engine.config is the one in use.")


def _out_of_reach(summary: Summary) -> Iterator[Remark]:
    for front in summary["front"]:
        today, advised = summary["caches"][0]["today"], front["advised"]
        text = f"{rate(today, 'bypassed'):.0%} ask for hits or use now."
        if advised["settings"]:
            text += (
                f" Redis in front would answer {rate(advised):.1%} with {byte_size(advised['full_bytes'])}"
            )
            text += " (cachecast export redis)."
        yield Remark("Most searches cannot use this cache", text)


def _tiles(caches: Sequence[Row]) -> Iterator[Tile]:
    first, *others = caches
    today, advised = first["today"], first["advised"]
    yield Tile(
        "Hit rate", f"{rate(advised):.1%}", f"{_range(advised)} against {rate(today):.1%} today".strip()
    )
    for cache in [first, *filter(is_changed, others)]:
        before, after = (100 * rate(cache[when], "backend_queries") for when in ("today", "advised"))
        label, unit = ("Backend load", "queries") if cache is first else ("Filters computed", "filters")
        detail = f"{after:.1f} {unit} per 100 searches, against {before:.1f}"
        yield Tile(label, f"{-(load_saved(cache) or 0):+z.0%}", detail)
    before, after = (
        sum(cache[when]["full_bytes"] for cache in filter(is_changed, caches))
        for when in ("today", "advised")
    )
    label = "Disk" if first["engine"] == "nginx" else "Memory"
    yield Tile(label, byte_size(after), f"when full, against {byte_size(before) if before else 'none'} today")


def _warnings(cache: Row) -> Iterator[Remark]:
    if (size := cache["advised"]["full_bytes"]) > cache["budget"]:
        yield Remark(
            "Warning", f"this cache can grow to {byte_size(size)}, more than engine.memory leaves for it."
        )
    if LARGEST in cache["advised"]["settings"].keys() - cache["today"]["settings"].keys():
        yield Remark(
            "Warning",
            "maximum_cacheable_size needs OpenSearch 2.19 or later. An older node will not start with it.",
        )


def _obstacles(caches: Sequence[Row]) -> Iterator[Remark]:
    for cache in caches:
        name, unit = (
            ("cache", "points") if cache is caches[0] else (cache["cache"], "misses per 100 searches")
        )
        for found in cache["obstacles"]:
            text = f"{found['cause']} costs {100 * found['cost']:.1f} {unit}. {found['remedy']}"
            yield Remark(f"Defeats the {name}", text)


def _more_memory(caches: Sequence[Row]) -> Iterator[Remark]:
    if budgets := [cache["budget"] for cache in caches if cache["wants_more"]]:
        yield Remark(
            "More memory would pay", f"the search stopped at {byte_size(budgets[0])}. Raise engine.memory."
        )


def _less_warming(cache: Row) -> Iterator[Remark]:
    """The advice gives up no hits, even for less load."""
    advised = cache["advised"]
    cooler = [each for each in cache["others"] if each["warming_queries"] < advised["warming_queries"]]
    cooler = [each for each in cooler if each["full_bytes"] <= 1.01 * advised["full_bytes"]]
    best = min(cooler, key=lambda each: each["backend_queries"], default=advised)
    if best["backend_queries"] < _MUCH_LESS_LOAD * advised["backend_queries"]:
        saved = 1 - best["backend_queries"] / advised["backend_queries"]
        count = best["settings"].get("autowarmCount", 0)
        text = f"with autowarmCount={count}, Solr would compute {saved:.0%} fewer queries"
        yield Remark("Warming costs more than it saves", f"{text}, but hit {rate(best):.1%}.")


def _chart(cache: Row) -> Chart:
    def series(name: str, settings: Sequence[Row], **style: bool) -> Series:
        return Series(
            name, [each["full_bytes"] / 1e6 for each in settings], list(map(rate, settings)), **style
        )

    today, advised = cache["today"], cache["advised"]
    sizes = [each for each in (today, advised, *cache["others"]) if each["settings"] in cache["curve"]]
    sizes.sort(key=lambda each: each["full_bytes"])
    drawn = [series("Other sizes", sizes)]
    if today["full_bytes"]:
        drawn.append(series("Today", [today], marked=True))
    else:  # No memory has no place on this axis.
        drawn.append(Series("Today, with no cache", drawn[0].x, [0] * len(sizes), dashed=True))
    drawn += [series("Advice", [advised], marked=True)] * is_changed(cache)
    caption = "On the last part of the log. Along the line, only the size differs from the advice."
    label = f"{'Disk' if cache['engine'] == 'nginx' else 'Memory'} when full, MB"
    return Chart(
        "Hit rate against memory",
        label,
        "Hit rate",
        drawn * bool(sizes),
        log_x=True,
        percent=True,
        caption=caption,
    )


def _table(cache: Row) -> Table:
    named = [("Today", cache["today"]), ("Advice", cache["advised"])][: 1 + is_changed(cache)]
    named += [("", each) for each in sorted(cache["others"], key=lambda each: each["full_bytes"])]
    rows = [
        [
            name,
            " ".join(lines(cache["engine"], cache["cache"], each["settings"]).values()) or "No cache",
            *(
                f"{each[count]:,}"
                for count in ("lookups", "hits", "hits_low", "hits_high", "backend_queries")
            ),
            byte_size(each["full_bytes"]),
        ]
        for name, each in named
    ]
    header = ["", "Setting", "Lookups", "Hits", "At least", "At most", "Computed", "When full"]
    caption = (
        "The engine_caches table holds these rows. Settings that lost early were replayed under fewer seeds."
    )
    return Table(f"Settings tried for {cache_name(cache)}", header, rows, text_columns=2, caption=caption)
