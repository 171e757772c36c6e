"""The share of the backend's time that each result cache saves."""

from collections.abc import Iterator, Sequence
from operator import itemgetter
from statistics import fmean

from cachecast.context import Context
from cachecast.report.advice.candidates import HITS, TIME, can_run, simplest_first
from cachecast.report.advice.choices import Advice
from cachecast.report.advice.evidence import Evidence
from cachecast.report.glossary import described, policy_label
from cachecast.report.model import Section, Table, grouped, percent
from cachecast.sim import Cache
from cachecast.sim.backend_time import COST
from cachecast.storage.schema import Row

_MODELLED = "list lengths and the response_time settings, with no list cache, as the log has no latencies"


def build(context: Context, evidence: Evidence, advice: Advice | None) -> Iterator[Section]:
    rows = simplest_first(evidence.metrics)
    curves = grouped((row for row in rows if row["admission"] == "none"), policy_label)
    header = ["Policy", *(f"{capacity:,}" for capacity in sorted({row["capacity"] for row in rows}))]
    saved = Table(
        "Share of backend time saved, by capacity in entries",
        header,
        [[name, *(percent(row[TIME.column]) for row in curve)] for name, curve in curves.items()],
        caption="Against no cache. Warming queries count as backend time. The oracles plan for hits, so they "
        "are no bounds here.",
    )
    warming = Table(
        "Warming queries in the test phase",
        header,
        [
            [name, *(f"{row['warming_queries']:,}" for row in curve)]
            for name, curve in curves.items()
            if any(row["warming_queries"] for row in curve)
        ],
        caption="Entries that are computed after a flush or by a nightly job. Hit rates leave them out.",
    )
    lead = [*_weighing_cost(rows), "A hit on a slow query saves more than a hit on a quick one."]
    if context.settings.result_cache.objective == HITS.name:
        lead[-1] += " These caches were tuned for hits. For time, set result_cache.objective=backend_time."
    modelled = _MODELLED * (rows[0]["time_source"] == "modelled")
    yield Section("Backend time", lead, [saved, warming], modelled=modelled, in_terminal=False)


def time_against_blind(metrics: Sequence[Row], policy: str) -> list[float]:
    """At each size, a policy's backend time over the least of any that ignores cost."""
    blind = {name for name, each in described().items() if COST not in each.needs}
    ratios = []
    for rows in grouped(filter(can_run, metrics), itemgetter("capacity")).values():
        left = {Cache.of(row).name: 1 - row[TIME.column] for row in rows}
        least = min((share for name, share in left.items() if name in blind), default=0)
        if least and policy in left:
            ratios.append(left[policy] / least)
    return ratios


def _weighing_cost(metrics: Sequence[Row]) -> Iterator[str]:
    changes = [
        f"{fmean(ratios) - 1:+z.1%} under {name}"
        for name, each in described().items()
        if COST in each.needs and (ratios := time_against_blind(metrics, name))
    ]
    if changes:
        yield (
            "Against the best policy of the same size that ignores cost, the backend's time changes on "
            f"average by {' and by '.join(changes)}."
        )
