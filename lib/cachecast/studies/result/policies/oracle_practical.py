"""The practical oracle: the theoretical one, limited to keys that occur in history (Kucukyilmaz,
Cambazoglu, Aykanat and Baeza-Yates, 2017).

It is the best static set that could be built from history. The paper says "the training set"; all
of history counts here, since that is what the other static policies choose from.
"""

from cachecast.sim.occurrences import history_counts
from cachecast.sim.policy import Policy
from cachecast.sim.static import static_hits
from cachecast.sim.trace import Hits, Keys, Trace
from cachecast.studies.result.policies.oracle_theoretical import by_future_frequency


def replay(trace: Trace, capacity: int) -> Hits:
    return static_hits(trace, trace.derive(known_by_future_frequency), capacity)


def known_by_future_frequency(trace: Trace) -> Keys:
    ranking = trace.derive(by_future_frequency)
    return ranking[trace.derive(history_counts)[ranking] > 0]


POLICY = Policy(
    "oracle_practical", "oracle", replay, description="holds the past queries that will be most frequent"
)
