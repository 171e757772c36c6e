"""Slow topic caches, written from the paper's Algorithm 1 and section 3.2. A topic of -1 is none."""

from collections import Counter, OrderedDict
from dataclasses import replace

import numpy as np
from hypothesis import strategies as st

from cachecast.studies.topics.policies.sections import section_sizes
from tests.sim.traces import traces


@st.composite
def topic_traces(draw):
    trace = draw(traces())
    random = np.random.default_rng(draw(st.integers(0, 2**16)))
    of_key = {
        "topic": random.integers(-1, draw(st.integers(0, 6)), trace.key_count, np.int32),
        "term_count": random.integers(1, 7, trace.key_count),
        "character_count": random.integers(15, 23, trace.key_count),
    }
    return replace(trace, columns={name: values[trace.keys] for name, values in of_key.items()})


class Sdc:
    def __init__(self, entries, candidates=(), static_entries=0):
        self.static = set(candidates[:static_entries])
        self.room = entries - len(self.static)
        self.recent = OrderedDict()
        assert self.room >= 0

    def request(self, key):
        if key in self.static:
            return True
        hit = key in self.recent
        self.recent[key] = True
        self.recent.move_to_end(key)
        if len(self.recent) > self.room:
            self.recent.popitem(last=False)
        return hit


def std(name, trace, capacity, static_share=0, topic_share=0, topic_static_share=0):
    keys = trace.keys.tolist()
    topic = dict(zip(keys, trace.columns["topic"].tolist(), strict=True))
    history = keys[: trace.history_end]
    counts = Counter(history)
    ranking = sorted(dict.fromkeys(reversed(history)), key=lambda key: -counts[key])
    popularity = Counter(topic[key] for key in ranking)

    static_entries = round(capacity * static_share)
    if name == "topic_sdc":
        sizes = _share_out(capacity, popularity)
    else:
        weights = {t: 1 if name == "std_lru_fixed" else n for t, n in popularity.items() if t >= 0}
        sizes = _share_out(min(round(capacity * topic_share), capacity - static_entries), weights)
    sizes = {t: size for t, size in sizes.items() if t >= 0 and size}

    unhandled = [key for key in ranking if topic[key] not in sizes]
    rest = capacity - sum(sizes.values())
    if name == "topic_sdc":
        static_entries = round(rest * topic_static_share)
    outer = Sdc(rest, unhandled if name in ("std_sdc_c1", "topic_sdc") else ranking, static_entries)
    sections = {}
    for t, size in sizes.items():
        candidates = [key for key in ranking if topic[key] == t and key not in outer.static]
        sections[t] = Sdc(size, candidates, round(size * topic_static_share))
    return [key in outer.static or sections.get(topic[key], outer).request(key) for key in keys]


def _share_out(entries, weights):
    topics = sorted(weights)
    sizes = section_sizes(entries, np.array([weights[t] for t in topics], np.int64))
    return dict(zip(topics, sizes.tolist(), strict=True))
