"""The share of the backend's time that each result cache saves."""

from collections.abc import Iterator, Mapping, Sequence
from operator import itemgetter
from statistics import fmean

from cachecast.advice.best_policy import PolicyAdvice
from cachecast.advice.candidates import HITS, TIME, can_run, simplest_first
from cachecast.advice.evidence import Evidence
from cachecast.config.result_cache import ResultCache
from cachecast.context import Context
from cachecast.report.glossary import policy_label
from cachecast.report.model import Section, Table, grouped, percent
from cachecast.sim import Cache, Policy
from cachecast.sim.backend_time import COST
from cachecast.storage.schema import Row

_MODELLED = "list lengths and the response_time settings, with no list cache, as the log has no latencies"


def build(context: Context, evidence: Evidence, advice: PolicyAdvice | None) -> Iterator[Section]:
    rows = simplest_first(evidence.metrics)
    plain = [row for row in rows if row["admission"] == "none"]
    curves = grouped(plain, lambda row: policy_label(row, evidence.controls))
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
    lead = [*_cost_aware_gains(evidence), "A hit on a slow query saves more than a hit on a quick one."]
    if context.settings[ResultCache].objective == HITS.name:
        lead[-1] += " These caches were tuned for hits. For time, set result_cache.objective=backend_time."
    modelled = _MODELLED if rows[0]["time_source"] == "modelled" else ""
    yield Section("Backend time", lead, [saved, warming], modelled=modelled, in_terminal=False)


def time_against_cost_blind(
    metrics: Sequence[Row], policies: Mapping[str, Policy], policy: str
) -> list[float]:
    """Return, at each size, a policy's backend time over the least of any policy that ignores cost."""
    cost_blind = {name for name, each in policies.items() if COST not in each.needs and not each.is_control}
    ratios = []
    for rows in grouped(filter(can_run, metrics), itemgetter("capacity")).values():
        left = {Cache.of(row).name: 1 - row[TIME.column] for row in rows}
        least = min((share for name, share in left.items() if name in cost_blind), default=0)
        if least and policy in left:
            ratios.append(left[policy] / least)
    return ratios


def _cost_aware_gains(evidence: Evidence) -> Iterator[str]:
    changes = [
        f"{fmean(ratios) - 1:+z.1%} under {name}"
        for name, each in evidence.policies.items()
        if COST in each.needs
        and (ratios := time_against_cost_blind(evidence.metrics, evidence.policies, name))
    ]
    if changes:
        yield (
            "Against the best policy of the same size that ignores cost, the backend's time changes on "
            f"average by {' and by '.join(changes)}."
        )
