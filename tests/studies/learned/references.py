"""Plain, slow versions of the learned caches."""

import math

import numpy as np

from cachecast_live.learned.hit_density import STEP_AGES


def log_gaps(trace, weight):
    pairs = zip(trace.columns["log_iat_next"], trace.columns["singleton_probability"], strict=True)
    return [float(gap) + weight * float(singleton) for gap, singleton in pairs]


def mldc(trace, capacity, segment_length, gaps, static=(), refused=()):
    segments, hits = [], []
    for now, key in enumerate(trace.keys):
        if now % segment_length == 0:
            segments.append({})
        home = next((segment for segment in segments if key in segment), None)
        hits.append(key in static or home is not None)
        if home is not None:
            del home[key]
        elif key in static or now in refused or capacity == 0:
            continue
        elif sum(map(len, segments)) == capacity:
            oldest = next(segment for segment in segments if segment)
            del oldest[max(oldest, key=oldest.get)]
        segments[-1][key] = trace.seq[now] + math.exp(gaps[now])
    return hits


def mlsc_set(trace, size, estimate, gaps):
    seen, end = {}, trace.history_end
    for now, key in enumerate(trace.keys[:end]):
        seen.setdefault(key, []).append(now)
    wait = {
        "next_arrival": lambda own: trace.columns["static_iat_next"][own[-1]],
        "count": lambda own: -float(trace.columns["static_count"][own[-1]]) / (1 + 4 * (end - own[-1]) / end),
        "latest": lambda own: gaps[own[-1]],
        "mean": lambda own: sum(gaps[now] for now in own) / len(own),
    }[estimate]
    return set(sorted(seen, key=lambda key: wait(seen[key]))[:size])


def frequent_set(trace, size):
    history = trace.keys[: trace.history_end].tolist()
    return set(sorted(dict.fromkeys(reversed(history)), key=history.count, reverse=True)[:size])


def lru_behind(trace, capacity, static):
    held, hits = [], []
    for key in trace.keys:
        hits.append(key in static or key in held)
        if key not in static:
            held = [key, *(other for other in held if other != key)][:capacity]
    return hits


def hazard(trace, capacity, nightly=False, by_cost=False):
    """Its hits, and the keys that it loads at night."""
    levels, start, keys = trace.columns["hazard_worth"], trace.history_end, trace.keys.tolist()
    ages = STEP_AGES[: levels.shape[1]].tolist()
    latest, took, held, hits, loaded = {}, {}, [], [], []

    def density(key):
        step = sum(age <= trace.seq[now] - trace.seq[latest[key]] for age in ages) - 1
        weight = 8 * np.log2(max(sum(took[key]) / len(took[key]), 0.1)) if by_cost else 0
        return float(levels[latest[key], step]) + weight, latest[key]

    for now, key in enumerate(keys):
        if now == start:
            held = sorted(latest, key=density, reverse=True)[:capacity]
        if nightly and now > start and trace.seconds[now] // 86_400 != trace.seconds[now - 1] // 86_400:
            for other in sorted(latest.keys() - held, key=density, reverse=True):
                if held and density(other)[0] >= min(map(density, held))[0] + 2:
                    held.remove(min(held, key=density))
                    held.append(other)
                    loaded.append(other)
        hits.append(key in held)
        latest[key] = now
        if key not in held:
            took.setdefault(key, []).append(trace.columns["cost_ms"][now])
        if now >= start:
            held = sorted({*held, key}, key=density, reverse=True)[:capacity]
    return hits, loaded
