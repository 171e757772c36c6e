"""The topics study from log to report, on a synthetic log with its documents."""

import json
from collections import Counter

import numpy as np
import pyarrow.parquet as pq
import pytest
from sklearn.metrics import normalized_mutual_info_score

from cachecast.errors import InputError
from cachecast.index.tables import LIST_LENGTHS, QUERY_TERMS
from cachecast.pipeline.settings import RunSettings
from cachecast.report.opening import Opening
from cachecast.report.page import render_page
from cachecast.studies.result.measuring import tune_and_measure
from cachecast.studies.result.pricing import searches_with_costs
from cachecast.studies.topics import replay_stage as topic_stage
from cachecast.studies.topics import topics_stage as stage
from cachecast.studies.topics.gains import gain_rows, with_miss_times
from cachecast.studies.topics.replay_stage import studied_policies
from cachecast.studies.topics.report import section as topics
from cachecast.synthetic.documents import write_documents
from cachecast.synthetic.log import write_log
from tests.index.stages import run
from tests.sim.traces import make_trace
from tests.studies.policies import RESULT
from tests.studies.topics import references
from tests.studies.topics.logs import context_of

SEARCHES, VALIDATION, TEST, CAPACITY = 10_000, 5_500, 7_000, 500


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    path = tmp_path_factory.mktemp("topics") / "log.parquet"
    write_log(path, SEARCHES)
    keys = {}
    return [
        row | {"key": keys.setdefault(row["query"], len(keys))} for row in pq.read_table(path).to_pylist()
    ]


@pytest.fixture(scope="module")
def context(spark, log, tmp_path_factory):
    documents = tmp_path_factory.mktemp("topics") / "documents.parquet"
    write_documents(documents, SEARCHES)
    policies = "sdc,belady,std_sdc_c2,topic_sdc,std_one_topic,std_shuffled_topics"
    context = context_of(
        spark,
        log,
        index={"documents": str(documents)},
        result_cache={"capacities": CAPACITY, "policies": policies},
        topics={"count": 32, "lda": {"iterations": 10, "pairs_per_topic": 6}},
    )
    events = searches_with_costs(context, front=True)
    tune_and_measure(context, "result", list(RESULT.values()), {"validation": events, "test": events})
    run(context, "topics", stage)
    run(context, "replay_topics", topic_stage)
    return context


def rows_for(context, table, policy, admission="none"):
    rows = context.tables[table].to_pylist()
    return [row for row in rows if (row["policy"], row["admission"]) == (policy, admission)]


def tuned(context, policy, admission="none"):
    (row,) = rows_for(context, "result_cache_metrics", policy, admission)
    return row


def reference_replay(context, log, column, start, end):
    """The searches from `start` to `end`, each with its `topic` and whether tuned C2 would `hit`."""
    rows = context.tables["query_topics"].to_pylist()
    of_query = {row["query"]: row[column] for row in rows if row[column] is not None}
    columns = {"topic": np.array([of_query.get(search["query"], -1) for search in log[:end]])}
    trace = make_trace([search["key"] for search in log[:end]], start, columns=columns)
    hits = references.std("std_sdc_c2", trace, CAPACITY, **json.loads(tuned(context, "std_sdc_c2")["params"]))
    return [
        log[seq] | {"topic": of_query.get(log[seq]["query"]), "hit": hits[seq]} for seq in range(start, end)
    ]


def test_lda_recovers_the_planted_topics_from_clicked_pages(context, log):
    planted = {search["query"]: search["planted_topic"] for search in log}
    found = [row for row in context.tables["query_topics"].to_pylist() if row["topic"] is not None]
    pairs = [(planted[row["query"]], row["topic"]) for row in found]
    assert normalized_mutual_info_score(*zip(*pairs, strict=True)) >= 0.6
    assert context.summary("topics")["source"] == "pages"


def test_validation_is_replayed_with_the_topics_that_precede_it(context, log):
    hits = sum(search["hit"] for search in reference_replay(context, log, "tuning_topic", VALIDATION, TEST))
    assert tuned(context, "std_sdc_c2")["validation_hit_rate"] == hits / (TEST - VALIDATION)


def test_hits_by_topic_and_the_time_of_misses_match_a_plain_replay(context, log):
    searches = reference_replay(context, log, "topic", TEST, SEARCHES)
    hits = {row["topic"]: row["hits"] for row in rows_for(context, "topic_cache_metrics", "std_sdc_c2")}
    assert Counter(hits) == Counter(search["topic"] for search in searches if search["hit"])

    (gains,) = rows_for(context, "topic_cache_gains", "std_sdc_c2")
    missed_ms = sum(search["latency_ms"] for search in searches if not search["hit"])
    assert (gains["miss_seconds"], gains["time_source"]) == (pytest.approx(missed_ms / 1000), "logged")
    assert gains["hit_rate"] == sum(hits.values()) / (SEARCHES - TEST)


@pytest.mark.parametrize("admission", ["none", "polluting", "singleton_oracle"])
def test_the_sweep_passes_through_tuned_sdc(context, admission):
    sdc = tuned(context, "sdc", admission)
    hits = {
        row["static_share"]: row["hits"] for row in rows_for(context, "topic_cache_sweep", "sdc", admission)
    }
    assert hits[json.loads(sdc["params"])["static_share"]] == sdc["hits"]
    assert sdc["is_oracle"] == (admission == "singleton_oracle")


def test_polluting_measures_the_text_of_a_query(context, log):
    counts = Counter(search["query"] for search in log[:TEST])
    admitted = {
        query for query in counts if counts[query] >= 3 and len(query.split()) < 5 and len(query) < 20
    }
    assert len(admitted) < CAPACITY
    assert tuned(context, "belady", "polluting")["hits"] == sum(
        search["query"] in admitted for search in log[TEST:]
    )


def test_the_report_says_how_much_comes_from_topics(context):
    from_topics = tuned(context, "std_sdc_c2")["hit_rate"] - tuned(context, "std_shuffled_topics")["hit_rate"]
    page = render_page("run", Opening(""), list(topics.build(context)), [])
    assert f"{100 * from_topics:+z.2f} from the topics themselves" in page


def test_gains_follow_the_papers_first_row_and_the_best_is_chosen_on_validation():
    rates = {"belady": (0.4367, 0), "sdc": (0.3370, 0), "std_sdc_c2": (0.3734, 0.4), "topic_sdc": (0.39, 0.3)}
    shared = {"admission": "none", "capacity": 64_000, "is_oracle": False}
    metrics = [
        shared | {"policy": policy, "hit_rate": test, "validation_hit_rate": validation}
        for policy, (test, validation) in rates.items()
    ]
    hours = {"sdc": 48.06, "std_sdc_c2": 45.28, "topic_sdc": 44}
    seconds = {(policy, "none", 64_000): 3600 * time for policy, time in hours.items()}
    (best,) = [row for row in gain_rows(metrics, seconds, {}) if row["is_best"]]
    assert best["gap_reduction"] == pytest.approx(0.3651, abs=1e-4)
    assert best["saved_seconds"] == pytest.approx(2.78 * 3600)

    (alone,) = gain_rows(metrics[2:3], {("std_sdc_c2", "none", 64_000): 1.0}, {})
    assert (alone["gap_reduction"], alone["saved_seconds"]) == (None, None)


@pytest.mark.parametrize(
    ("latencies", "source", "expected"),
    [
        ([2.0, 4.0, None], "logged", [2, 4, None]),
        ([2.0, None, None], "modelled", [pytest.approx(13.77, abs=0.001)] * 3),
    ],
)
def test_times_are_modelled_where_most_latencies_are_missing(spark, latencies, source, expected):
    context = context_of(spark, [{"query": "rain", "latency_ms": ms} for ms in [9.0] * 7 + latencies])
    lists = [{"query": "rain", "terms": ["rain"], "lengths": [5000]}]
    context.tables.replace(QUERY_TERMS, lists)
    context.tables.replace(LIST_LENGTHS.only(["term", "length"]), [{"term": "rain", "length": 5000}])
    timed, found = with_miss_times(context, searches_with_costs(context))
    costs = [row.cost_ms for row in timed.orderBy("seq").collect()]
    # Modelled: 1 ms to rank the list, 12.67 to seek the documents, and 0.1 to read them and make snippets.
    assert (found, costs[7:]) == (source, expected)


def test_admission_can_be_put_in_front_of_any_known_policy():
    policies = studied_policies(RunSettings(admission={"policies": "s3fifo", "rules": "polluting"}))
    assert [(policy.name, policy.admission) for policy in policies[7:]] == [("s3fifo", "polluting")]
    with pytest.raises(InputError, match="cannot name lur"):
        studied_policies(RunSettings(admission={"policies": "lur"}))
