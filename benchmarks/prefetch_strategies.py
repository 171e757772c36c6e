"""Time each prefetching strategy on one core, and measure the error of cutting a log into sites.

    cachecast run --logs LOG --out DIR --config prefetching
    python benchmarks/prefetch_strategies.py DIR [--set KEY=VALUE]... [--sites N] [--strategies NAME...]

It replays the trace of that run on the largest backend with the smallest R, where strategies prefetch most.
Exits with 1 if a strategy simulates under a million searches a second, its warm-up included.
"""

import argparse
import sys
import time
from pathlib import Path

import numpy as np
import pyarrow as pa

from cachecast.pipeline.load_settings import load_settings
from cachecast.pipeline.settings import RunSettings
from cachecast.sim.policy import Policy
from cachecast.storage.folder import Folder
from cachecast.storage.query import read_local
from cachecast.storage.records import StageRecord
from cachecast.studies.prefetch.arrivals_stage import chosen_strategies
from cachecast.studies.prefetch.policies import POLICIES
from cachecast.studies.prefetch.policies.bounds import system_for
from cachecast.studies.prefetch.simulator.simulation import Simulation
from cachecast.studies.prefetch.simulator.site import Site
from cachecast.studies.prefetch.sites import Sites
from cachecast.studies.prefetch.timeline import Timeline

LEAST_SEARCHES_A_SECOND = 1e6


def sites_of(out: Path, overrides: list[str], count: int) -> Sites:
    trace, arrivals, study = (
        (StageRecord.load(Folder.open(str(out)), stage) or StageRecord()).summary
        for stage in ("trace", "predict_arrivals", "simulate_prefetch")
    )
    settings, timeline = load_settings(None, overrides).prefetch, Timeline(**study["timeline"])
    return Sites(settings, timeline, trace["phases"]["test"], count, arrivals.get("hazard_edges", ()))


def simulate(sites: Sites, site: Site, strategy: Policy) -> tuple[Simulation, float, float]:
    """Returns the processor seconds of the warm-up and of the rest too."""
    started = time.process_time()
    warmed = Simulation(site, system_for(strategy, sites.systems(site)[sites.backends[-1]]))
    activated = time.process_time()
    simulation = warmed.run_copy(strategy, sites.rules(sites.settings.min_age_shares[0]))
    return simulation, activated - started, time.process_time() - activated


def time_strategies(sites: Sites, rows: pa.Table, strategies: list[Policy]) -> bool:
    site, sample = sites.site(rows), sites.site(rows.take(np.arange(0, len(rows), 1_000)))
    later = np.count_nonzero(site.seconds >= 0)
    print(f"{len(rows):,} searches, {later:,} of them after the warm-up. Millions of searches a second:")
    print(f"{'strategy':14}{'in all':>8}{'after warm-up':>15}{'prefetches':>12}{'hit rate':>10}")
    rates = []
    for strategy in strategies:
        simulate(sites, sample, strategy)  # Compiles its kernels.
        simulation, warm_up, rest = simulate(sites, site, strategy)
        rates.append(len(rows) / (warm_up + rest))
        prefetches, hits = simulation.state.counts["prefetches"].sum(), simulation.state.answers["is_hit"]
        speeds = f"{rates[-1] / 1e6:8.2f}{later / rest / 1e6:15.2f}"
        print(f"{strategy.name:14}{speeds}{prefetches:12,}{hits.mean():10.2%}", flush=True)
    return min(rates) >= LEAST_SEARCHES_A_SECOND


def hit_rate_and_response(sites: Sites, rows: pa.Table, strategy: Policy) -> tuple[float, float]:
    numbers = rows["key"].to_numpy() % sites.count
    parts = (sites.site(rows.filter(numbers == number)) for number in range(sites.count))
    answers = np.concatenate([simulate(sites, site, strategy)[0].state.answers for site in parts])
    return answers["is_hit"].mean(), answers["response"].mean(dtype=np.float64)


def compare_sites(whole: Sites, cut: Sites, rows: pa.Table, strategies: list[Policy]) -> None:
    print(f"{cut.count} sites against one:\n{'strategy':14}{'hit rate, points':>18}{'response time':>15}")
    for strategy in strategies:
        one, many = (hit_rate_and_response(sites, rows, strategy) for sites in (whole, cut))
        print(f"{strategy.name:14}{100 * (many[0] - one[0]):+18.2f}{many[1] / one[1]:14.2f}x", flush=True)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("out", type=Path)
    parser.add_argument("--set", action="append", default=[])
    parser.add_argument("--sites", type=int, default=1)
    parser.add_argument("--strategies", nargs="+", choices=POLICIES.names)
    arguments = parser.parse_args()

    rows = read_local(str(arguments.out / "tables" / "prefetch_trace")).sort_by("seq")
    whole, cut = (sites_of(arguments.out, arguments.set, count) for count in (1, arguments.sites))
    strategies = chosen_strategies(
        RunSettings.model_validate({"prefetch": {"strategies": arguments.strategies}})
    )
    is_fast = time_strategies(whole, rows, strategies)
    if cut.count > 1:
        compare_sites(whole, cut, rows, strategies)
    return 0 if is_fast else 1


if __name__ == "__main__":
    sys.exit(main())
