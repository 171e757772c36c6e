"""The report's section on choosing a TTL, after Figures 2 to 4 of the prefetching paper."""

from collections.abc import Sequence
from operator import itemgetter

from cachecast.context import Context
from cachecast.report.model import Chart, Section, Series, Table, grouped, middle, percent
from cachecast.storage.schema import Row
from cachecast.studies.prefetch.settings import Prefetch
from cachecast.studies.prefetch.tables import PREFETCH_TRAFFIC, PREFETCH_TTL

_RATES = {
    "sustainable_qps": "Sustainable",
    "backend_qps": "Traffic",
    "opportunity_qps": "Opportunity",
    "risk_qps": "Risk",
    "benefit_qps": "Benefit",
}


def rounded(value: float | None) -> str:
    """Write a number with at least three significant digits, and never with an exponent if it is large."""
    if value is None:
        return "–"
    return f"{value:,.0f}" if value >= 99.95 else f"{value:.3g}"


def ttl_section(context: Context, backends: list[str], modelled: str) -> Section:
    rows = context.saved_rows(PREFETCH_TTL)
    rows.sort(key=lambda row: (backends.index(row["backend"]), row["ttl_hours"]))
    typical = [row for row in rows if row["backend"] == middle(backends)]
    hours = sorted(context.saved_rows(PREFETCH_TRAFFIC), key=lambda row: (row["ttl_hours"], row["hour"]))
    ttl_hours = context.settings[Prefetch].ttl_hours
    (chosen,) = (row for row in typical if row["ttl_hours"] == ttl_hours)
    lead = (
        f"With a TTL of {ttl_hours:g} h and no prefetching, {rounded(chosen['backend_qps'])} searches a "
        f"second reach the backend, {rounded(chosen['benefit_qps'])} of them only because their result had "
        f"expired. The busiest hour asks for {chosen['peak_use']:.0%} of the {chosen['backend']} backend."
    )
    blocks = (_traffic_chart(hours, ttl_hours, chosen), _trade_off_chart(typical), _table(rows))
    return Section("Choosing a TTL", [lead], blocks, {"prefetch_ttl": rows}, modelled, in_terminal=False)


def _traffic_chart(hours: Sequence[Row], ttl_hours: float, chosen: Row) -> Chart:
    by_ttl = grouped(hours, itemgetter("ttl_hours"))
    current = by_ttl[ttl_hours]
    times, shown = [row["hour"] for row in current], (min(by_ttl), ttl_hours)
    sustainable = [chosen["sustainable_qps"]] * len(current)
    series = [
        Series("No cache", times, [row["request_qps"] for row in current]),
        *(
            Series(f"TTL {ttl:g} h", times, [row["backend_qps"] for row in line], hidden=ttl not in shown)
            for ttl, line in by_ttl.items()
        ),
        Series("No TTL", times, [row["backend_qps"] - row["expired_qps"] for row in current]),
        Series(f"Sustainable ({chosen['backend']})", times, sustainable, dashed=True),
    ]
    title = "Traffic that reaches the backend"
    caption = "Room under the dashed line is opportunity, and traffic above it is risk."
    return Chart(title, "Hour (UTC)", "Searches a second", series, caption=caption)


def _trade_off_chart(typical: Sequence[Row]) -> Chart:
    names = ("opportunity_qps", "risk_qps", "benefit_qps")
    series = [Series.of(_RATES[name], typical, "ttl_hours", name) for name in names]
    title = f"Opportunity, risk and benefit on the {typical[0]['backend']} backend"
    caption = (
        "Pick the shortest TTL whose risk you can accept and whose opportunity well exceeds its benefit."
    )
    return Chart(title, "TTL (hours)", "Searches a second", series, log_x=True, caption=caption, folded=True)


def _table(rows: Sequence[Row]) -> Table:
    return Table(
        "Searches a second, by backend and TTL",
        ["Backend", "TTL (h)", "Hit rate", *_RATES.values()],
        [
            [row["backend"], f"{row['ttl_hours']:g}", percent(row["hit_rate"])]
            + [rounded(row[name]) for name in _RATES]
            for row in rows
        ],
        caption="Opportunity is idle capacity, risk is traffic beyond capacity, and benefit is misses on "
        "expired results, the most that prefetching can save.",
    )
