"""Every strategy against the reference, and the bounds that hold for all of them."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings

from cachecast.studies.prefetch.policies.bounds import system_for
from cachecast.studies.prefetch.simulator.simulation import Simulation
from tests.studies.policies import STRATEGIES
from tests.studies.prefetch.reference import Reference
from tests.studies.prefetch.reference_weights import WEIGHTS, age_temperature, plan_periods
from tests.studies.prefetch.scenarios import RULES, SYSTEM, make_site, rules, sites, systems

PREFETCHING = [name for name, strategy in STRATEGIES.items() if strategy.grid_from]


def answers_of(name, site, system, limits):
    strategy = STRATEGIES[name]
    return Simulation(site, system_for(strategy, system)).run_copy(strategy, limits).state.answers


def fills_a_period(queue, site, system):
    return site.costs[queue].sum() >= system.processors * system.nodes * system.period


def check_weights(name, queue, state, now, limits):
    weights = WEIGHTS[name](state, now, limits)
    best = sorted(weights.values(), reverse=True)
    assert [weights[key] for key in queue] == pytest.approx(best[: len(queue)], rel=1e-4, abs=0)
    assert len(queue) == len(best) or fills_a_period(queue, state.site, state.system)


def check_age_temp(queue, state, now, limits):
    weights = age_temperature(state, now)
    order = [(now - state.computed(key) > state.system.ttl, weights[key]) for key in queue]
    assert order == sorted(order, reverse=True)
    best = sorted(weights.values(), reverse=True)[: limits.candidates]
    assert sorted((weights[key] for key in queue), reverse=True) == best[: len(queue)]
    expired = [key for key, (is_expired, _) in zip(queue, order, strict=True) if is_expired]
    assert len(queue) == len(best) or fills_a_period(expired, state.site, state.system)


@pytest.mark.parametrize("name", PREFETCHING)
@settings(max_examples=15)
@given(site=sites(), system=systems(), limits=rules())
def test_each_queue_prefetch_and_answer_matches_the_reference(name, site, system, limits):
    simulation = Simulation(site, system)
    periods = list(simulation.periods(STRATEGIES[name].replay(simulation, limits), limits.min_age))
    simulation.finish()

    def select(state, now):
        tick = round(now / system.period)
        queue = periods[tick][0]
        assert len(set(queue)) == len(queue)
        if name == "age_temp":
            check_age_temp(queue, state, now, limits)
        elif name == "on_hazard" and tick % plan_periods(system, limits):
            assert queue.tolist() == periods[tick - 1][0].tolist()
        else:
            check_weights(name, queue, state, now, limits)
        return queue

    reference = Reference(site, system, limits.min_age, select)
    started = [pair for period in periods for pair in zip(*period, strict=True) if not math.isnan(pair[1])]
    np.testing.assert_allclose(started, reference.prefetches(), rtol=1e-12)
    expected = [reference.answers[search] for search in range(site.history_end, len(site.keys))]
    np.testing.assert_allclose(simulation.state.answers.tolist(), expected, rtol=1e-6)

    fates = [served for served, time in reference.fates() if site.extra.start <= time <= site.extra.end]
    counts = simulation.state.counts[:-1]
    assert (counts["useful"].sum(), counts["wasted"].sum()) == (fates.count(True), fates.count(False))
    assert counts["prefetches"].sum() == sum(time >= site.extra.start for _, time in started)


@settings(max_examples=15)
@given(site=sites(), system=systems(degrade_above=[math.inf]), limits=rules())
def test_no_strategy_hits_where_no_ttl_misses(site, system, limits):
    ceiling = answers_of("no_ttl", site, system, limits)["is_hit"]
    for name in STRATEGIES:
        assert not np.any(answers_of(name, site, system, limits)["is_hit"] & ~ceiling), name


@settings(max_examples=15)
@given(site=sites(), system=systems(), limits=rules())
def test_with_no_budget_each_strategy_is_no_prefetch(site, system, limits):
    expected = answers_of("no_prefetch", site, system, limits).tolist()
    for name in PREFETCHING:
        assert answers_of(name, site, system._replace(target_use=0.0), limits).tolist() == expected, name


@settings(max_examples=15)
@given(site=sites(), system=systems(), limits=rules())
def test_no_hit_is_older_than_the_ttl(site, system, limits):
    for name in ("no_prefetch", *PREFETCHING):
        assert answers_of(name, site, system, limits)["age"].max(initial=0) <= system.ttl, name


@settings(max_examples=15)
@given(site=sites(), system=systems(), limits=rules())
def test_only_an_oracle_depends_on_later_searches(site, system, limits):
    kept = (site.history_end + len(site.keys) + 1) // 2
    work = site.costs[: site.keys[:kept].max() + 1]
    columns = {name: column[:kept] for name, column in site.columns.items()}
    cut = replace(
        site,
        keys=site.keys[:kept],
        key_count=len(work),
        seconds=site.seconds[:kept],
        columns=columns,
        costs=work,
    )
    for name, strategy in STRATEGIES.items():
        if not strategy.is_oracle:
            short, whole = (answers_of(name, log, system, limits)["is_hit"] for log in (cut, site))
            assert short.tolist() == whole[: len(short)].tolist(), name


@pytest.mark.parametrize(("chance", "is_kept_fresh"), [(0.5, True), (0.0001, False)])
def test_on_hazard_refreshes_for_as_long_as_its_own_estimate_says_so(chance, is_kept_fresh):
    chances = np.full((2, 3), chance, np.float32)
    site = make_site([(1, "a"), (1_000, "a")], {"a": 1}, end=1_100, return_chances=chances)
    # The wait is ten TTLs, and the paper's strategies stop after two prefetches.
    assert answers_of("on_hazard", site, SYSTEM, RULES)["is_hit"].tolist() == [False, is_kept_fresh]
