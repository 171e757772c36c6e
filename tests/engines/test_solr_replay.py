"""Solr's kernel against its plain reference."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from cachecast.engines.solr import searcher as solr
from cachecast.engines.solr.caffeine import Bounds, new_caffeine
from cachecast.engines.tally import COMPUTED, HELD, HITS, LOOKUPS, UNLIMITED, new_tally
from cachecast.sim.freshness.rule import Warming
from tests.engines.solr_reference import Request, Solr
from tests.engines.test_replays import KEYS, idle_times, seeds, traffic

FILTERS = 25
PHASES = {
    "parsing": solr.PARSING,
    "computing": solr.COMPUTING,
    "stored": solr.COMPUTING | solr.STORED,
    "serving": solr.SERVING,
    "afterwards": solr.AFTERWARDS,
    "collating": solr.COLLATING,
}
FLAGS = {"search": 0, "bound": solr.BOUND, "warming": solr.WARMING, "commit": solr.COMMIT}
limits = st.builds(
    Bounds,
    st.integers(0, 70),
    st.just(False),
    st.integers(0, 80),
    idle_times,
    st.booleans(),
    st.sampled_from([False] * 5 + [True]),
) | st.builds(
    Bounds,
    st.integers(0, 30_000),
    st.just(True),
    st.integers(0, 80),
    idle_times,
    st.just(True),
    st.just(False),
)
warmings = st.sampled_from(
    [Warming(0, 100), Warming(7, 100), Warming(UNLIMITED, 50), Warming(UNLIMITED, 100)]
)


def made_up(seed):
    """Half of the traces have only searches with plain filters, and commits."""
    random, times = traffic(seed, solr.REQUEST)
    is_rich, commits = seed % 2, random.choice([0, 0.003, 0.05])

    def sets(most, depth):
        names = random.choice(FILTERS, random.integers(most + 1), replace=False).tolist()
        return [(name, sets(1, depth - 1) if depth else []) for name in names]

    shapes, first_hidden = [], KEYS
    for key in range(KEYS):
        used = {phase: sets(is_rich, int(phase != "stored")) for phase in PHASES} | {
            "computing": sets(2, 2 * is_rich)
        }
        tries = range(first_hidden, first_hidden := first_hidden + random.choice([0, 0, 1, 3]) * is_rich)
        hidden = [(each, each < tries[-1] or key % 2 == 0) for each in tries]
        kind = "bound" if used["parsing"] and key % 3 == 0 else "search"
        shapes.append((kind, random.choice([0, 15, 1000]), random.integers(100, 900), used, hidden))
    requests, is_warming = [], False
    for now, key in times[["seconds", "key"]].tolist():
        kind, *shape = shapes[key]
        depth = random.choice([0, 10, 10, 20, 40])
        if random.random() < (0.2 if is_warming else commits):
            is_warming = is_rich and not is_warming and random.random() < 0.7
            kind, depth = "warming" if is_warming else "commit", 1
        requests.append(Request(now, random.choice([0, 0.25, 2]) * is_rich, kind, key, depth, *shape))
    return requests, [shape[-1] for shape in shapes], random.integers(100, 3000, FILTERS)


def packed(requests, hidden, set_bytes):
    def uses_of(sets, when):
        for name, inner in sets:
            inside = list(uses_of(inner, when))
            yield from [(name, len(inside), when), *inside]

    rows, uses = np.zeros(len(requests), solr.REQUEST), []
    for row, each in zip(rows, requests, strict=True):
        own = [use for phase, when in PHASES.items() for use in uses_of(each.sets[phase], when)]
        values = {"seconds": each.now, "took": each.took, "flags": FLAGS[each.kind], "key": each.key}
        values |= {"depth": each.depth, "matches": each.matches, "key_bytes": each.size, "hidden": each.key}
        for name, value in (values | {"first_use": len(uses), "uses": len(own)}).items():
            row[name] = value
        uses += own
    starts = KEYS + np.cumsum([0, *map(len, hidden)])
    keeps_last = np.array([not tries or tries[-1][1] for tries in hidden])
    return solr.Core(rows, np.array(uses, solr.USE), set_bytes, starts, keeps_last)


@settings(max_examples=150)
@given(
    seeds, limits, limits, warmings, warmings, st.sampled_from([1, 20, 30]), st.sampled_from([25, UNLIMITED])
)
def test_solr(seed, results, filters, result_warming, filter_warming, window, most_documents):
    requests, hidden, set_bytes = made_up(seed)
    core, rules = (
        packed(requests, hidden, set_bytes),
        solr.Rules(window, most_documents, result_warming, filter_warming, True, True),
    )
    key_count = int(core.hidden[-1])
    caches = new_caffeine(key_count, results, seed), new_caffeine(FILTERS, filters, seed)
    searcher = solr.Searcher(*caches, *solr.new_entries(core), new_tally(), new_tally())
    solr.serve(core, rules, searcher)
    assert [
        (*tally.counts[0, [LOOKUPS, HITS, COMPUTED]], tally.memory[HELD])
        for tally in (searcher.result_tally, searcher.filter_tally)
    ] == Solr((results, filters), rules, (key_count, FILTERS), set_bytes.tolist(), seed).serve(requests)
