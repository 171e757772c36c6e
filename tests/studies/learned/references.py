"""Plain, slow versions of the learned caches."""

import math

from cachecast.studies.learned.policies.hit_density import STEP_AGES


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
    seen = {}
    for now, key in enumerate(trace.keys[: trace.history_end]):
        seen.setdefault(key, []).append(gaps[now])
    expected = {key: own[-1] if estimate == "latest" else sum(own) / len(own) for key, own in seen.items()}
    return set(sorted(expected, key=expected.get)[:size])


def off_lru_set(trace, size):
    return set(list(dict.fromkeys(reversed(trace.keys[: trace.history_end].tolist())))[:size])


def lru_behind(trace, capacity, static):
    held, hits = [], []
    for key in trace.keys:
        hits.append(key in static or key in held)
        if key not in static:
            held = [key, *(other for other in held if other != key)][:capacity]
    return hits


def hazard(trace, capacity):
    levels = trace.columns["hazard_worth"]
    ages = STEP_AGES[: levels.shape[1]].tolist()

    def best(requests, now):
        def density(request):
            step = sum(age <= trace.seq[now] - trace.seq[request] for age in ages) - 1
            return levels[request, step], request

        return {
            trace.keys[request]: request for request in sorted(requests, key=density, reverse=True)[:capacity]
        }

    hits = [False] * trace.history_end
    held = {key: request for request, key in enumerate(trace.keys[: trace.history_end])}
    for now in range(trace.history_end, len(trace.keys)):
        if now == trace.history_end:
            held = best(held.values(), now)
        hits.append(trace.keys[now] in held)
        held = best((held | {trace.keys[now]: now}).values(), now)
    return hits
