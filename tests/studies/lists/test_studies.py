"""Both studies from a log to their tables, against the slow references run on the whole log."""

import json
import shutil
from itertools import chain, combinations
from math import ceil

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from cachecast.errors import InputError
from cachecast.studies.projections.policies.trace import ItemFormat
from tests.running import read_table, run_study
from tests.studies.lists import references as lists
from tests.studies.lists.pair_references import brute_force
from tests.studies.projections import references as projections

SEARCHES, TEST = 600, 420
SETTINGS = (
    "studies=lists,projections",
    "pairs.windows=[1, 2]",
    "list_cache.capacities=[6000]",
    "memory_split={budgets: [6000], result_shares: [0, 0.5, 1], result_bytes: 300, list_policy: lru}",
    "projection_cache={capacities: [3200], block_bytes: 32, renewals: [[0, 0]]}",
    "three_level={result_capacity: 10, list_capacities: [4000], projection_capacity: 3200}",
)


def draw(seed, count, longest):
    random = np.random.default_rng(seed)
    draws = [(26 ** random.random(random.integers(1, longest))).astype(int) for _ in range(count)]
    return [list(dict.fromkeys(each.tolist())) for each in draws]


DOCUMENTS = [[term for term in document if term != 7] for document in draw(1, 300, 20)]
POSTINGS = [{at for at, document in enumerate(DOCUMENTS) if term in document} for term in range(26)]
SIZES = [8 * len(documents) for documents in POSTINGS]
TYPED = draw(2, SEARCHES, 5)
QUERIES = [[term for term in query if SIZES[term]] for query in TYPED]


def run(spark, folder, *more, only=()):
    def texts(rows):
        return [" ".join(f"w{term}" for term in row) for row in rows]

    if not (folder / "documents.parquet").exists():
        pq.write_table(pa.table({"text": texts(DOCUMENTS)}), folder / "documents.parquet")
        times = 1_773_209_351 + np.arange(SEARCHES)
        pq.write_table(pa.table({"query": texts(TYPED), "ts": times}), folder / "log.parquet")
    documents = f"index.documents={folder / 'documents.parquet'}"
    return run_study(spark, folder / "log.parquet", folder / "out", *SETTINGS, documents, *more, only=only)


@pytest.fixture(scope="module")
def folder(spark, tmp_path_factory):
    folder = tmp_path_factory.mktemp("lists")
    run(spark, folder)
    shutil.copytree(folder / "out", folder / "first")
    return folder


def rows(folder, table, key, out="first"):
    return {row[key]: row for row in read_table(folder / out, table)}


def response_ms(queries, hits, searches):
    """Table 5's constants, for queries and whether each of their lists was in memory."""

    def read_ms(size):
        return 8.5 + 4.17 + ceil(size / 512) * 0.004883

    terms = list(chain(*queries))
    disk = sum(read_ms(SIZES[term]) for term, hit in zip(terms, hits, strict=True) if not hit)
    ranking = sum(SIZES[term] / 8 * 200e-6 for term in terms)
    return (disk + ranking + len(queries) * (read_ms(5120) + 5120 * 10e-6)) / searches


def result_misses(entries):
    keys = list(map(tuple, TYPED))
    return [seq for seq, hit in enumerate(lists.lru(keys, dict.fromkeys(keys, 1), entries)) if not hit]


def lru_hits(positions, capacity, first=TEST):
    hits = lists.lru(chain(*(QUERIES[seq] for seq in positions)), SIZES, capacity)
    return hits[sum(len(QUERIES[seq]) for seq in positions if seq < first) :]


def test_lru_has_the_hits_and_time_of_the_reference(folder):
    row, hits = rows(folder, "list_cache_metrics", "policy")["lru"], lru_hits(range(SEARCHES), 6000)
    assert (row["requests"], row["hits"], row["modelled"]) == (len(hits), sum(hits), "cost constants")
    assert row["response_ms"] == pytest.approx(response_ms(QUERIES[TEST:], hits, SEARCHES - TEST))


def test_the_static_cache_is_filled_from_the_history_of_each_phase(folder):
    def hits(start, end):
        uses, loaded = np.bincount(list(chain(*QUERIES[:start])), minlength=26), []
        for term in sorted(np.flatnonzero(uses), key=lambda term: -uses[term] / SIZES[term]):
            if lists.total([*loaded, term], SIZES) <= 6000:
                loaded.append(term)
        return [term in loaded for term in chain(*QUERIES[start:end])]

    row = rows(folder, "list_cache_metrics", "policy")["qtfdf_static"]
    assert row["hits"] == sum(hits(TEST, SEARCHES))
    assert row["validation_response_ms"] == pytest.approx(response_ms(QUERIES[330:TEST], hits(330, TEST), 90))


def test_qtca_takes_the_window_that_won_on_validation(folder):
    windows = rows(folder, "qtca_window_metrics", "window")
    best = min(windows.values(), key=lambda row: (row["validation_response_ms"], row["window"]))
    assert set(windows) == {1, 2}
    assert rows(folder, "list_cache_metrics", "policy")["qtca"]["params"] == best["params"]


def test_pairs_are_mined_only_from_what_precedes_their_phase(folder):
    pairs = [row for row in read_table(folder / "first", "term_pairs") if row["window"] == 2]
    expected = {"validation": brute_force(QUERIES[:330], 2), "test": brute_force(QUERIES[:TEST], 2)}
    assert {row["phase"] for row in pairs} == set(expected)
    for row in pairs:
        assert row["support"] == expected[row["phase"]][int(row["term"][1:]), int(row["associate"][1:])]


def test_a_split_times_the_list_cache_on_what_the_result_cache_misses(folder):
    splits, missed = rows(folder, "memory_split_metrics", "result_share"), result_misses(10)
    queries = [QUERIES[seq] for seq in missed if seq >= TEST]
    expected = response_ms(queries, lru_hits(missed, 3000), SEARCHES - TEST) + 40e-6
    assert splits[0.5]["response_ms"] == pytest.approx(expected)
    best = min(splits.values(), key=lambda row: row["validation_response_ms"])
    assert [row for row in splits.values() if row["chosen"]] == [best]


def test_projections_and_levels_equal_the_reference(folder):
    missed = result_misses(10)
    shared = {frozenset((u, v)): len(POSTINGS[u] & POSTINGS[v]) for u, v in combinations(range(26), 2)}
    queries = [QUERIES[seq] for seq in missed]
    world = projections.World(missed, queries, list(map(len, POSTINGS)), shared, ItemFormat(8, 32))
    metrics, levels = (
        rows(folder, "projection_metrics", "policy"),
        rows(folder, "three_level_metrics", "levels"),
    )

    row = metrics["landlord_admission"]
    params = json.loads(row["params"])
    costs = projections.replay(world, 3200, admission=(params["base"], params["weight"]), window=180)
    read, _, written, _ = np.array(costs)[np.array(missed) >= TEST].T
    assert (row["blocks_read_per_query"], row["blocks_written_per_query"]) == (read.mean(), written.mean())
    validation = [cost[0] + cost[2] for seq, cost in zip(missed, costs, strict=True) if 330 <= seq < TEST]
    assert (row["validation_blocks_per_query"], row["is_modelled"]) == (np.mean(validation), False)
    assert levels["result+projection"]["blocks_read_per_search"] == read.sum() / (SEARCHES - TEST)

    measured = [QUERIES[seq] for seq in missed if seq >= TEST]
    below = response_ms(measured, lru_hits(missed, 4000), SEARCHES - TEST)
    assert levels["result+list"]["response_ms"] == pytest.approx(below + 40e-6)
    uncached = response_ms(QUERIES[TEST:], lru_hits(range(SEARCHES), 0), SEARCHES - TEST)
    assert levels["none"]["response_ms"] == pytest.approx(uncached)


def test_the_report_has_every_section(folder):
    page = (folder / "first" / "report.html").read_text()
    for title in ("List caches", "Dividing memory", "Projection caches", "Three levels together"):
        assert title in page


def test_each_time_slice_counts_its_own_searches_after_its_warm_up(spark, folder):
    sliced = ("replay.partitions=3", "time_slices.warmup_searches=4", "list_cache.policies=[lru]")
    outcome = run(spark, folder, *sliced, only=["list_caches"])["list_caches"]
    row = rows(folder, "list_cache_metrics", "partitions", "out")[3]
    hits = [hit for start in (420, 480, 540) for hit in lru_hits(range(start - 4, start + 60), 6000, start)]
    assert (row["requests"], row["hits"]) == (len(hits), sum(hits))
    assert "time slices of 60 searches" in outcome.notes[0]


@pytest.mark.parametrize(("tunes_on", "count"), [("last", 1), ("all", 3)])
def test_a_sliced_log_is_tuned_on_the_last_slice_of_validation(spark, folder, tunes_on, count):
    sliced = ("replay.partitions=3", f"time_slices={{warmup_searches: 4, tunes_on: {tunes_on}}}")
    run(spark, folder, *sliced, "list_cache.policies=[lru]", only=["list_caches"])
    starts = [TEST - 30 * (place + 1) for place in range(count)]
    hits = [hit for start in starts for hit in lru_hits(range(start - 4, start + 30), 6000, start)]
    queries = [query for start in starts for query in QUERIES[start : start + 30]]
    found = [row["validation_response_ms"] for row in read_table(folder / "out", "list_cache_metrics")]
    assert pytest.approx(response_ms(queries, hits, len(queries))) in found


def test_an_unknown_result_policy_suggests_the_nearest(spark, folder):
    with pytest.raises(InputError, match=r"three_level\.result_policy is sdcc.*Did you mean sdc\?"):
        run(spark, folder, "three_level.result_policy=sdcc", only=["projection_caches"])
