"""The static set, the prefetch list and the topic map."""

import csv
import json
from collections import Counter

import pyarrow as pa
import pytest

from tests.export.folders import HOSTILE, finish_run, finished, metric, write_log, write_stage, write_table

LOG = ["red shoes", "Red  Shoes", "hat", "Red  Shoes", "Hat", ("hat", 2, {"fq": "a"}), "sock", "sock", "sock"]


def queries(rows):
    return [row["query"] for row in rows]


def test_the_static_set_is_spelled_as_most_users_typed_it(rows, tmp_path):
    found = rows("static", finished(tmp_path, LOG), "--capacity", 9)
    assert [tuple(row.values()) for row in found] == [
        ("sock", 1, None, "sock", 3),
        ("Red  Shoes", 1, None, "red shoes", 3),
        ("hat", 1, None, "hat", 2),
        ("hat", 2, {"fq": "a"}, "hat", 1),
    ]


def test_the_default_is_the_best_static_set_on_validation_at_the_recommended_size(rows, export, tmp_path):
    out = finished(tmp_path, LOG, tested=3)
    write_table(
        out, "recommendations", [{"run_id": "one", "choice": "overall", "policy": "lru", "capacity": 4}]
    )
    tuned = [metric("lru", 4, 0.9), metric("mfu", 4, 0.5), metric("sdc", 4, 0.6, static_share=0.5)]
    write_table(out, "result_cache_metrics", [*tuned, metric("sdc", 100, 0.9, static_share=0.0)])
    assert queries(rows("static", out)) == ["sock", "Red  Shoes"]
    assert queries(rows("static", out, "--measured")) == ["Red  Shoes", "hat"]
    assert queries(rows("static", out, "--policy", "off_lru", "--capacity", 2)) == ["sock", "hat"]
    assert "25.0% of the test phase. The run recommends lru." in export("static", out)[1]
    assert (
        "not replayed. Its parameters are those tuned at 4 entries"
        in export("static", out, "--capacity", 6)[1]
    )
    assert "of mfu" in export("static", out, "--capacity", 100)[1]


def test_a_learned_static_set_is_ranked_by_the_stored_scores(rows, tmp_path):
    write_log(tmp_path, ["a", "b", "c", "c"])
    scores = {
        "seq": [3, 2, 1, 0],
        "log_iat_next": [9.0, 0.0, 2.0, 1.0],
        "singleton_probability": [0, 0, 0, 0.5],
    }
    write_table(tmp_path, "learned_scores", pa.table(scores))
    write_table(tmp_path, "result_cache_metrics", [metric("mlsc", 3, estimate="latest", singleton_weight=4)])
    finish_run(tmp_path, 4)
    assert queries(rows("static", tmp_path, "--capacity", 3)) == ["b", "a", "c"]


def test_the_prefetch_list_is_what_followed_this_time_yesterday(rows, export, tmp_path):
    log = [f"q{hour * hour % 7}" for hour in range(60)]
    out = finished(tmp_path, log, "prefetch.ttl_hours=10", "logs.timezone=Asia/Tokyo")
    for flags, first_hour in (
        ((), 35),
        (("--at", "2026-03-03T12:00"), 3),
        (("--at", "2026-03-03T12:00Z"), 12),
    ):
        expected = Counter(log[first_hour : first_hour + 10]).items()
        expected = sorted(expected, key=lambda item: (-item[1], log.index(item[0])))
        assert [(row["query"], row["searches"]) for row in rows("prefetch", out, *flags)] == expected
    assert "only part" in export("prefetch", out, "--at", "2026-03-05T06:00Z")[1]


@pytest.fixture
def hostile(tmp_path):
    events = write_log(tmp_path, [*HOSTILE, "no topic"] * 6)
    topics = [*[1] * len(HOSTILE), None]
    write_table(
        tmp_path,
        "query_topics",
        pa.table({"query": events["query"][:8], "topic": topics, "confidence": [0.5] * 8}),
    )
    write_table(
        tmp_path, "topic_popularity", [{"topic": 1, "label": "@label"}, {"topic": 0, "label": "other"}]
    )
    write_stage(tmp_path, "topics")
    finish_run(tmp_path, len(events), stages=["topics"])
    return tmp_path


def test_the_topic_map_has_the_queries_with_a_topic(rows, hostile):
    found = rows("topics", hostile)
    assert sorted(queries(found)) == sorted(HOSTILE)
    assert {(row["topic"], row["label"], row["confidence"]) for row in found} == {(1, "@label", 0.5)}


@pytest.mark.parametrize("kind", [("static", "--capacity", 99), ("prefetch",), ("topics",)])
def test_text_stays_text(export, hostile, kind):
    for name in ("rows.csv", "rows.jsonl"):
        export(kind[0], hostile, *kind[1:], "--to", hostile / name)
    lines = (hostile / "rows.jsonl").read_text(encoding="utf-8").splitlines()
    assert set(queries(map(json.loads, lines))) - {"no topic"} == set(HOSTILE)

    with (hostile / "rows.csv").open(encoding="utf-8", newline="") as text:
        cells = list(csv.DictReader(text))
    assert set(queries(cells)) - {"no topic"} == set(HOSTILE) ^ {"=1+1", "'=1+1"}
    assert not any(cell.startswith(("=", "@")) for row in cells for cell in row.values())
    assert '\n"a;=1+1",' in (hostile / "rows.csv").read_text(encoding="utf-8")
