"""The chart and the tables of the settings that were tried."""

from collections.abc import Sequence

from cachecast.advice.wording import verdict_text
from cachecast.engines.paste import cache_name, lines
from cachecast.engines.report.changes import is_changed
from cachecast.engines.report.figures import lead_of, rate
from cachecast.report.by_size import byte_size
from cachecast.report.model import Chart, Series, Table
from cachecast.storage.schema import Row


def size_chart(cache: Row) -> Chart:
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
    else:  # A logarithmic axis cannot show zero bytes.
        drawn.append(Series("Today, with no cache", drawn[0].x, [0] * len(sizes), dashed=True))
    if is_changed(cache):
        drawn.append(series("Advice", [advised], marked=True))
    caption = "On the last part of the log. Along the line, only the size differs from the advice."
    label = f"{'Disk' if cache['engine'] == 'nginx' else 'Memory'} when full, MB"
    return Chart(
        f"Hit rate against memory in {cache['label']}" if cache["label"] else "Hit rate against memory",
        label,
        "Hit rate",
        drawn if sizes and today["knows_bytes"] else [],
        log_x=True,
        percent=True,
        caption=caption,
    )


def settings_table(cache: Row) -> Table:
    named = [("Today", cache["today"])]
    caption = (
        "The engine_caches table holds these rows. Settings that lost early were replayed under fewer seeds."
    )
    if is_changed(cache):
        named.append(("Advice", cache["advised"]))
        outcome = verdict_text(lead_of(cache), "today's setting", "load")
        caption = f"In the test phase the advice {outcome}. {caption}"
    named += [("", each) for each in sorted(cache["others"], key=lambda each: each["full_bytes"])]
    rows = [
        [
            name,
            " ".join(lines(cache["engine"], cache["cache"], each["settings"]).values()) or "No cache",
            *(
                f"{each[count]:,}"
                for count in ("lookups", "hits", "hits_low", "hits_high", "backend_queries")
            ),
            byte_size(each["full_bytes"]) if each["knows_bytes"] else "Unknown",
        ]
        for name, each in named
    ]
    header = ["", "Setting", "Lookups", "Hits", "At least", "At most", "Computed", "When full"]
    return Table(f"Settings tried for {cache_name(cache)}", header, rows, text_columns=2, caption=caption)
