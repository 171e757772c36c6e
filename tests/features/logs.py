"""Random logs that are thick with tied times and searches on the edges of windows."""

import random
from datetime import UTC, datetime, timedelta

from cachecast.features.build import FeatureConfig, build_features
from cachecast.ingest.tables import EVENTS
from cachecast.storage.frames import rows_of, using_properties
from cachecast_live.spelling import Speller
from tests.running import frame_of

ZONE = "America/New_York"
START = datetime(2026, 3, 5, 22, tzinfo=UTC)  # The clocks change on the 8th.
SPELLER = Speller(1, 5, "test", "hotel 9\nhotels 5\nparis 7\ncheap 3\n")

# As typed: the normal form, its words, its index terms, and the protocol, domain and misspelled flags.
QUERIES = {
    "Hotel Paris": ("hotel paris", ["hotel", "paris"], {"hotel", "pari"}, (0, 0, 0)),
    "hotel pariss": ("hotel paris", ["hotel", "paris"], {"hotel", "pari"}, (0, 0, 1)),
    "cheap hotels hotel": ("cheap hotels hotel", ["cheap", "hotels", "hotel"], {"cheap", "hotel"}, (0, 0, 0)),
    "HTTP://hotl.fr/": ("http://hotl.fr/", ["http", "hotl", "fr"], {"http", "hotl", "fr"}, (1, 1, 0)),
    "paris com": ("paris com", ["paris", "com"], {"pari", "com"}, (0, 1, 0)),
    " ftp  v1.2 ": (" ftp  v1.2 ", ["ftp", "v1", "2"], {"ftp", "v1", "2"}, (1, 0, 0)),
    "北京大学": ("北京大学", ["北京", "京大", "大学"], {"北京", "京大", "大学"}, (0, 0, 0)),
    "*:*": ("*:*", [], set(), (0, 0, 0)),
}
QUERIES |= {
    f"cheap x{n}": (f"cheap x{n}", ["cheap", f"x{n}"], {"cheap", f"x{n}"}, (0, 0, 0)) for n in range(80)
}
_TERMS = sorted(set().union(*(terms for _, _, terms, _ in QUERIES.values())))
LENGTHS = {term: position * 100_000_007 for position, term in enumerate(_TERMS)}
_WEIGHTS = [20] * 8 + [1] * 80
_NORMAL_FORMS = sorted({query for query, *_ in QUERIES.values()})


def random_log(seed, searches):
    """Each time is another's plus a window, give or take a microsecond; half of those repeat its query."""
    draw = random.Random(seed)
    arrivals = [(START, "Hotel Paris")]
    while len(arrivals) < searches:
        moment, typed = draw.choice(arrivals)
        seconds = draw.choice([0, 60, 3600, 86400, draw.randrange(40_000)])
        moment += timedelta(seconds=seconds, microseconds=draw.choice([0, 0, 0, 1, -1]))
        arrivals.append((moment, draw.choice([typed, *draw.choices(list(QUERIES), _WEIGHTS)])))
    arrivals.sort(key=lambda arrival: arrival[0])
    return [_search(draw, seq, *arrival) for seq, arrival in enumerate(arrivals)]


def _search(draw, seq, moment, typed):
    query, page = QUERIES[typed][0], draw.choice([1, 1, 1, 1, 2, None])
    clicks, ranks = draw.choice([(0, []), (1, [1]), (1, [4]), (2, [3, 1]), (1, []), (None, None)])
    return {
        "seq": seq,
        "ts": moment,
        "key": (_NORMAL_FORMS.index(query) * 3 + (page or 0) - 100) * 2**55,
        "query": query,
        "typed_query": typed,
        "page": page,
        "clicks": clicks,
        "clicked_ranks": ranks,
        "result_count": draw.choice([0, 2**40 + seq, None]),
        "logged_in": draw.choice([True, False, None]),
    }


def built(spark, log, test_start, partitions, batch_rows, build=build_features):
    """The rows of the `features` table. The events go in shuffled, and every step has as many partitions."""
    events = frame_of(spark, random.Random(0).sample(log, len(log)), EVENTS.columns).repartition(partitions)
    lengths = [{"term": term, "length": length} for term, length in LENGTHS.items()]
    list_lengths = frame_of(spark, lengths, "term string, length bigint")
    pieces = {
        "spark.sql.shuffle.partitions": str(partitions),
        "spark.sql.adaptive.coalescePartitions.enabled": "false",
        "spark.sql.execution.arrow.maxRecordsPerBatch": str(batch_rows),
    }
    with using_properties(spark, pieces):
        rows = rows_of(build(events, list_lengths, FeatureConfig(ZONE, "porter", SPELLER, test_start)))
    return sorted(rows, key=lambda row: row["seq"])
