import numpy as np
import pyarrow as pa

from cachecast.studies.projections.intersections import (
    Estimator,
    PairCounter,
    count_intersections,
    query_pairs,
)

DRAWS = (20 ** np.random.default_rng(0).random((400, 8))).astype(int)
TEXTS = [" ".join(f"W{term}" for term in row) for row in DRAWS]
LISTS = {f"w{term}": {at for at, row in enumerate(DRAWS) if term in row} for term in range(1, 21)}


def test_a_counter_equals_set_intersections():
    pairs = [{"term": one, "other_term": other} for one in LISTS for other in LISTS if one < other]
    counter = PairCounter(pa.Table.from_pylist(pairs))
    counter.add(text.lower().split() for text in TEXTS)
    expected = {(u, v): len(LISTS[u] & LISTS[v]) for u, v in map(dict.values, pairs) if LISTS[u] & LISTS[v]}
    assert {(u, v): found for u, v, found in map(dict.values, counter.totals().to_pylist())} == expected


def test_pairs_are_capped_ordered_and_estimated(spark):
    table = pa.table({"query": ["q", "r"], "terms": [list("abcd"), ["a"]], "lengths": [[40, 25, 8, 9], [40]]})
    pairs = query_pairs(spark.createDataFrame(table), max_terms=3).orderBy("position")
    lists = pairs.drop("query", "position")
    sizes = (
        [row.intersection for row in Estimator(100, power).with_sizes(lists).collect()]
        for power in (1, 0.5, 0)
    )
    names = pairs.select("position", "term", "other_term").collect()
    assert [(*name, *own) for name, *own in zip(names, *sizes, strict=True)] == [
        (0, "b", "a", 10, 16, 25),
        (1, "c", "a", 3, 5, 8),
        (2, "c", "b", 2, 4, 8),
    ]


def test_a_task_estimates_the_pairs_of_each_search_in_the_same_order():
    lengths = pa.chunked_array([[[40, 25, 8, 9], [40]], [[], [200, 5]]])
    assert Estimator(100, 0.5).sizes_by_search(lengths, max_terms=3).to_pylist() == [[16, 5, 4], [], [], [5]]


def test_spark_counts_in_several_passes_and_scales_a_sample(spark):
    rows = [{"term": u, "other_term": v, "length": len(LISTS[u])} for u in LISTS for v in LISTS if u > v]
    pairs = spark.createDataFrame(pa.Table.from_pylist(rows))
    documents = spark.createDataFrame(pa.table({"text": [*TEXTS, None]})).repartition(2)
    exact = {
        (row["term"], row["other_term"]): len(LISTS[row["term"]] & LISTS[row["other_term"]]) for row in rows
    }

    def sizes(**options):
        return {
            (row.term, row.other_term): row.intersection
            for row in count_intersections(pairs, documents, None, **options).collect()
        }

    assert sizes(sample=1, per_pass=100) == exact
    sampled = sizes(sample=0.5)
    assert sampled != exact
    assert 0.8 < sum(sampled.values()) / sum(exact.values()) < 1.2
