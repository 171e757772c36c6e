"""Each strategy's candidates and their weights, worked out from scratch on a `Reference`."""

import math
from collections import Counter
from functools import partial

from cachecast.studies.prefetch.simulator.site import CHANCES, DAY, GAP


def old_enough(state, now):
    keys = (key for key in list(state.searches) if not state.is_computing(key))
    return [key for key in keys if now - state.computed(key) >= state.min_age]


def within_limit(state, now, rules):
    def unused(key):
        latest = state.site.seconds[state.searches[key][-1]]
        return sum(job.key == key and job.search is None and job.start > latest for job in state.jobs)

    return [key for key in old_enough(state, now) if unused(key) < rules.max_unused]


def load_at(state, time):
    period = state.system.period
    return sum(job.search is not None and job.issued // period == time // period for job in state.jobs)


def load_lag(system):
    return DAY if system.ttl + system.period <= DAY else 2 * DAY


def offline(weigh, state, now, rules):
    weights = Counter()
    for key, time in zip(state.site.keys, state.site.seconds, strict=True):
        if now - DAY <= time < min(now, now - DAY + state.system.ttl):
            weights[key] += weigh(state, now, time)
    return {key: weights[key] for key in old_enough(state, now) if key in weights}


def predicted_miss(state, key, now):
    times = state.site.seconds[state.searches[key]]
    if times[-1] >= 0:
        gap = float(state.site.columns[GAP][state.searches[key][-1]])
    else:
        gap = (times[-1] - times[0]) / (len(times) - 1) if len(times) > 1 else math.inf
    expected = times[-1] + max(gap, 1.0)
    while expected <= state.computed(key) + state.system.ttl:
        expected += max(gap, 1.0)
    return expected


def true_miss(state, key, now):
    times = state.site.seconds[state.site.keys == key]
    return times[(times >= now) & (times > state.computed(key) + state.system.ttl)].min(initial=math.inf)


def by_age(state, key, now, expected):
    return (now - state.computed(key)) * len(state.searches[key])


def by_degradation(state, key, now, expected):
    return by_age(state, key, now, expected) * (1 + state.results[key][-1].degradation)


def by_load(state, key, now, expected):
    return state.site.costs[key] * load_at(state, expected - load_lag(state.system))


def online(expect, weigh, state, now, rules):
    expected = {key: expect(state, key, now) for key in within_limit(state, now, rules)}
    return {
        key: weigh(state, key, now, time)
        for key, time in expected.items()
        if now < time <= now + state.system.ttl
    }


def expected_searches(chances, edges, age):
    """The integral of the rate up to an age."""
    total, rate = 0.0, math.inf
    for chance, start, end in zip(chances, edges, edges[1:], strict=False):
        rate = min(rate, -math.log(1 - chance) / (end - start))
        total += rate * max(0, min(age, end) - start)
    return total + rate * end * math.log(max(1, age / end))


def plan_periods(system, rules):
    return max(1, int(min(3_600, rules.min_age) // system.period))


def hazard(state, now, rules):
    site, system = state.site, state.system
    periods = int(system.ttl // system.period) + 1
    warm = site.costs[sorted(set(site.keys[site.seconds < 0]))]
    service = warm.mean() / system.nodes if len(warm) else 0.0

    def spare(ahead):
        busy = load_at(state, now + ahead * system.period - load_lag(system)) * service / system.period
        return max(0, system.target_use * system.processors - 0.5 - busy) / system.processors

    spares = [spare(ahead) for ahead in range(periods)]
    weights = {}
    for key in old_enough(state, now):
        search, expiry = state.searches[key][-1], max(now, state.computed(key) + system.ttl)
        age = expiry - site.seconds[search]
        left = max(0, int((expiry - now) // system.period) - (plan_periods(system, rules) - 1))
        model = site.columns[CHANCES][search], rules.bucket_edges
        before, after = (expected_searches(*model, end) for end in (age, age + system.ttl))
        share = (1 - left / periods) * math.exp(-rules.patience * sum(spares[:left]) / periods)
        if (chance := 1 - math.exp(before - after)) >= 0.002:
            weights[key] = chance / site.costs[key] * share
    return weights


def age_temperature(state, now):
    """Age × temperature, then temperature, then age: the order of the buckets."""
    weights = {}
    for key in old_enough(state, now):
        age = round(now / state.system.period) - state.computed(key) // state.system.period
        temperature = len(state.searches[key]).bit_length() - 1
        weights[key] = (age * temperature, temperature, age)
    return weights


WEIGHTS = {
    "off_freq": partial(offline, lambda state, now, time: 1),
    "off_vol": partial(offline, lambda state, now, time: load_at(state, time)),
    "off_time": partial(offline, lambda state, now, time: now - DAY + state.system.ttl - time),
    "on_age": partial(online, predicted_miss, by_age),
    "on_agedg": partial(online, predicted_miss, by_degradation),
    "on_load": partial(online, predicted_miss, by_load),
    "on_hazard": hazard,
    "oracle_age": partial(online, true_miss, by_age),
    "oracle_agedg": partial(online, true_miss, by_degradation),
    "oracle_load": partial(online, true_miss, by_load),
}
