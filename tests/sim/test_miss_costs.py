import pyarrow as pa
import pytest

from cachecast.config.replay import ResponseTime
from cachecast.index.tables import LIST_LENGTHS, QUERY_TERMS
from cachecast.sim.miss_costs import miss_costs
from tests.index.stages import context_of

LENGTHS = {"rare": 64, "mid": 65, "long": 6400, "longest": 64000, "new": 1, "the": 0}
HISTORY = ["rare", "mid the", "long", "long", "long longest"]
TEST = ["rare mid", "long longest", "new the", "", "rare mid"]

# Table 5, in ms. 64 postings fill one block, and a page of ten documents takes ten.
READ = {"rare": 1, "mid": 2, "long": 100, "longest": 1000, "new": 1}
PAGE = 8.5 + 4.17 + 10 * 0.004883 + 10 * 512 * 10e-6


def expected_ms(query, in_memory):
    terms = [term for term in query.split() if term != "the"]
    disk = sum(8.5 + 4.17 + READ[term] * 0.004883 for term in terms if term not in in_memory)
    return disk + sum(LENGTHS[term] for term in terms) * 200e-6 + PAGE


@pytest.mark.parametrize(
    ("ranking", "order"),
    [
        ("frequency_per_posting", ["rare", "mid", "long", "longest"]),
        ("frequency", ["long", "longest", "mid", "rare"]),
    ],
)
def test_a_miss_costs_what_table_5_says(spark, ranking, order):
    terms = [
        {"query": query, "terms": query.split(), "lengths": [LENGTHS[term] for term in query.split()]}
        for query in {*HISTORY, *TEST}
    ]
    context = context_of(spark, HISTORY + TEST)
    context.summary("trace")["phases"]["test"] = len(HISTORY)
    context.tables.replace(QUERY_TERMS, terms)
    lengths = pa.table({"term": [*LENGTHS], "length": [*LENGTHS.values()]})
    context.tables.replace(LIST_LENGTHS.only(lengths.column_names), lengths)
    costs = miss_costs(context, ResponseTime(list_cache_shares=(0, 0.25, 0.5, 1), list_cache_ranking=ranking))
    assert {row["seq"]: row["miss_ms"] for row in costs.collect()} == {
        seq: pytest.approx([expected_ms(query, order[:held]) for held in (0, 1, 2, 4)])
        for seq, query in enumerate(TEST, len(HISTORY))
    }
