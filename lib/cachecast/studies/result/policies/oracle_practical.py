"""The practical oracle: the theoretical one, limited to keys that occur in history (Kucukyilmaz,
Cambazoglu, Aykanat and Baeza-Yates, 2017).

It is the best static set that could be built from history. The paper says "the training set"; all
of history counts here, since that is what the other static policies choose from.
"""

from cachecast.sim import Hits, Keys, Trace, declare, history_counts, static_hits
from cachecast.studies.result.policies.oracle_theoretical import by_future_frequency


@declare("oracle_practical", "holds the past queries that will be most frequent", "oracle")
def replay(trace: Trace, capacity: int) -> Hits:
    return static_hits(trace, trace.derive(known_by_future_frequency), capacity)


def known_by_future_frequency(trace: Trace) -> Keys:
    ranking = trace.derive(by_future_frequency)
    return ranking[trace.derive(history_counts)[ranking] > 0]
