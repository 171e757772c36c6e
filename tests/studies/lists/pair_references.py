"""Pairs counted plainly, from the definition in the QTCA paper."""

from collections import Counter


def brute_force(queries, window, counts_repeats=False):
    counts = Counter()
    for now, query in enumerate(queries):
        for place, term in enumerate(query):
            following = query[place + 1 :] + [
                each for later in queries[now + 1 : now + window] for each in later
            ]
            others = following if counts_repeats else set(following)
            counts.update((term, other) for other in others if other != term)
    return counts
