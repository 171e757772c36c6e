"""The report's section on prefetching, which compares the strategies on each backend."""

from collections.abc import Callable, Iterator, Sequence
from statistics import fmean

from cachecast.context import Context
from cachecast.report.glossary import glossary, policy_label
from cachecast.report.model import Chart, Section, Series, Table, middle, percent, time_span
from cachecast.storage.schema import Row
from cachecast.studies.prefetch.policies import POLICIES
from cachecast.studies.prefetch.report.ttl import rounded, ttl_section
from cachecast.studies.prefetch.settings import Prefetch
from cachecast.studies.prefetch.tables import PREFETCH_HOURLY, PREFETCH_METRICS

_BASELINE, _ORACLE = "age_temp", "oracle_agedg"
_CHARTED = ("no_ttl", "no_prefetch", "on_age", "on_hazard", _ORACLE)
_METRICS: dict[str, tuple[str, str, Callable[[float | None], str]]] = {
    "hit_rate": ("Hit rate", "Hit rate", percent),
    "prefetches": ("Prefetches", "Prefetches", "{:,}".format),
    "wasted_prefetches": ("Prefetches that were never served", "Wasted", "{:,}".format),
    "response_ms": ("Mean response time (ms)", "Mean ms", rounded),
    "response_p95_ms": ("95th percentile of response time (ms)", "p95 ms", rounded),
    "response_p99_ms": ("99th percentile of response time (ms)", "p99 ms", rounded),
    "backend_qps": ("Backend searches a second, prefetches included", "Backend/s", rounded),
    "degradation": ("Degradation", "Degraded", lambda share: "–" if share is None else f"{share:.3%}"),
    "hit_age_min": ("Mean age of a hit (minutes)", "Age min", rounded),
    "accuracy": ("Prefetching accuracy", "Accuracy", percent),
}
"""Each column's title, short title and format."""


def build(context: Context) -> Iterator[Section]:
    summary, settings = context.summary("simulate_prefetch"), context.settings[Prefetch]
    backends, shares = summary["backends"], settings.min_age_shares
    rows = context.saved_rows(PREFETCH_METRICS)
    rows.sort(key=lambda row: (backends.index(row["backend"]), row["min_age_share"] or 0))
    rows.sort(key=lambda row: POLICIES.names.index(row["policy"]))
    backend, share = middle(backends), middle(shares)
    typical = [row for row in rows if row["backend"] == backend and row["min_age_share"] in (None, share)]
    setting = f"{backend} backend, R = {_share_of_ttl(share)}"
    closed = gaps_closed(rows)
    sizes = ", ".join(dict.fromkeys(f"{row['backend']} {rounded(row['nodes'])}" for row in rows))
    if not settings.nodes:
        sizes += f", calibrated on the busiest {time_span(summary['peak_seconds'])}"
    blocks: list[Table | Chart] = [
        _trade_off_chart(typical, setting),
        _overview_table(typical, setting),
        *(_grid_table(rows, metric, backends, shares, f"Nodes: {sizes}.") for metric in _METRICS),
        *_hourly_charts(context, backend, backends[0], share),
        *_importance_chart(context.summary("predict_arrivals").get("gap_gains", {})),
        glossary(POLICIES.load(context.settings), rows),
    ]
    data = {"prefetch_metrics": rows, "prefetch_gap_closed": closed}
    modelled = _modelled(context)
    yield Section("Prefetching", _lead(typical, settings.ttl_hours, closed), blocks, data, modelled)
    yield ttl_section(context, backends, modelled)


def gaps_closed(rows: Sequence[Row]) -> dict[str, float]:
    """Return the paper's measure: each real strategy's share of the hit rate from `age_temp` up to
    `oracle_agedg`, averaged over the grid. It is left out if the oracle is not ahead everywhere."""
    rates: dict[str, dict[tuple[str, float], float]] = {}
    oracles = {row["policy"] for row in rows if row["is_oracle"]}
    for row in rows:
        if row["min_age_share"] is not None:
            rates.setdefault(row["policy"], {})[row["backend"], row["min_age_share"]] = row["hit_rate"]
    low, high = rates.pop(_BASELINE, {}), rates.get(_ORACLE, {})
    if not low or not high or any(high[cell] <= low[cell] for cell in low):
        return {}
    return {
        policy: fmean((rate[cell] - low[cell]) / (high[cell] - low[cell]) for cell in low)
        for policy, rate in rates.items()
        if policy not in oracles
    }


def _share_of_ttl(share: float) -> str:
    return f"T/{1 / share:.4g}"


def _modelled(context: Context) -> str:
    source = "logged latency"
    if context.summary("predict_arrivals")["service_time"] == "list_lengths":
        source = "list lengths and cost constants"
        if context.summary("index")["source"] == "modelled":
            source = f"modelled {source}"
    return f"a simulated backend whose service times come from {source}"


def _lead(typical: Sequence[Row], ttl_hours: float, closed: dict[str, float]) -> list[str]:
    real = {row["policy"]: row for row in typical if not row["is_oracle"] and row["policy"] != "no_ttl"}
    lead = [f"Results in a cache of no limit expire after T = {ttl_hours:g} h, and idle time refreshes them."]
    if "no_prefetch" in real and len(real) > 1:
        without = real.pop("no_prefetch")["hit_rate"]
        best = max(real.values(), key=lambda row: row["hit_rate"])
        lead[0] += (
            f" The hit rate is {percent(without)} with no prefetching. The highest in the test phase is "
            f"{percent(best['hit_rate'])}, with {best['policy']}. That takes {best['prefetches']:,} "
            f"prefetches, and {best['wasted_prefetches']:,} prefetched results are never served."
        )
    if shown := [f"{policy} {closed[policy]:.0%}" for policy in ("on_age", "on_hazard") if policy in closed]:
        lead.append(
            f"On a scale where {_BASELINE}'s hit rate is 0% and that of {_ORACLE}, which knows the future, "
            f"is 100%, the model-based strategies average: {', '.join(shown)}."
        )
    if typical[0]["is_thin"]:
        lead.append("The log is too thin to load a real backend: see the notes before using these figures.")
    return lead


def _trade_off_chart(typical: Sequence[Row], setting: str) -> Chart:
    shown = {_BASELINE, "off_freq", *_CHARTED}
    series = [
        Series(
            policy_label(row),
            [row["backend_qps"]],
            [row["hit_rate"]],
            dashed=row["is_oracle"] or row["ttl_hours"] is None,
            hidden=row["policy"] not in shown,
        )
        for row in typical
    ]
    return Chart(
        "What prefetching gains, and what it costs",
        "Backend searches a second",
        "Hit rate",
        series,
        style="points",
        percent=True,
        caption=f"Higher and further left is better. Hollow marks are bounds. On the {setting}, where R is "
        "the least age at which a result is prefetched.",
    )


def _overview_table(typical: Sequence[Row], setting: str) -> Table:
    return Table(
        f"Strategies on the {setting}",
        ["Strategy", *(short for _, short, _ in _METRICS.values())],
        [[policy_label(row), *(show(row[name]) for name, (*_, show) in _METRICS.items())] for row in typical],
        caption="R is the least age at which a result is prefetched. An oracle knows the future.",
    )


def _grid_table(
    rows: Sequence[Row], metric: str, backends: list[str], shares: Sequence[float], note: str
) -> Table:
    title, _, show = _METRICS[metric]
    lines: dict[str, list[str]] = {}
    for row in rows:
        repeats = len(shares) if row["min_age_share"] is None else 1
        lines.setdefault(policy_label(row), []).extend([show(row[metric])] * repeats)
    header = [f"{backend}, {_share_of_ttl(share)}" for backend in backends for share in shares]
    cells = [[label, *figures] for label, figures in lines.items()]
    return Table(f"{title}, by backend and R", ["Strategy", *header], cells, caption=note)


def _hourly_charts(context: Context, typical: str, smallest: str, share: float) -> Iterator[Chart]:
    """Yield the charts that match Figures 8 to 12 of the prefetching paper."""
    wanted = [
        row
        for policy in (_BASELINE, *_CHARTED)
        for row in context.saved_rows(PREFETCH_HOURLY, policy=policy)
        if row["min_age_share"] in (None, share) and row["backend"] in (typical, smallest)
    ]
    hours = sorted(wanted, key=lambda row: row["hour"])
    titles = {name: title for name, (title, *_) in _METRICS.items()} | {"miss_qps": "Misses a second"}
    for metric in ("hit_rate", "response_ms", "response_p99_ms", "miss_qps", "degradation", "hit_age_min"):
        backend = smallest if metric == "degradation" else typical
        series = []
        for policy in POLICIES.names:
            if line := [row for row in hours if (row["policy"], row["backend"]) == (policy, backend)]:
                is_bound = line[0]["is_oracle"] or line[0]["ttl_hours"] is None
                is_hidden = metric == "hit_age_min" and line[0]["ttl_hours"] is None
                series.append(
                    Series.of(policy_label(line[0]), line, "hour", metric, dashed=is_bound, hidden=is_hidden)
                )
        title = f"{titles[metric]} by hour: {backend} backend, R = {_share_of_ttl(share)}"
        is_share = metric in ("hit_rate", "degradation")
        yield Chart(title, "Hour (UTC)", titles[metric], series, percent=is_share, folded=True)


def _importance_chart(gains: dict[str, float]) -> Iterator[Chart]:
    """Yield the chart that matches Figure 7 of the prefetching paper."""
    if top := max(gains.values(), default=0):
        names = sorted(gains, key=lambda name: -gains[name])
        series = Series("Importance", [100 * gains[name] / top for name in names], names)
        title = "What the next-arrival model relies on"
        yield Chart(title, "Importance", "", [series], style="bars", folded=True)
