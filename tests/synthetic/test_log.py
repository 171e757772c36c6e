import json

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from cachecast.synthetic import behaviour
from cachecast.synthetic.documents import write_documents
from cachecast.synthetic.log import write_log


@pytest.mark.parametrize("searches", [1, 2, 31])
def test_tiny_logs_have_exactly_the_rows_asked_for(tmp_path, searches):
    write_log(tmp_path / "log.parquet", searches)
    table = pq.read_table(tmp_path / "log.parquet")
    table.validate(full=True)
    assert table.num_rows == searches


@pytest.mark.parametrize("write", [write_log, write_documents])
def test_the_seed_fixes_the_bytes(tmp_path, write):
    for name, seed in {"first": 1, "again": 1, "other": 2**70}.items():
        write(tmp_path / name, 2_000, seed=seed)
    assert (tmp_path / "first").read_bytes() == (tmp_path / "again").read_bytes()
    assert not pd.read_parquet(tmp_path / "first").equals(pd.read_parquet(tmp_path / "other"))


def test_row_groups_run_in_time_order_over_the_days_asked_for(tmp_path):
    searches = behaviour.BATCH_ROWS + 10
    write_log(tmp_path / "log.parquet", searches, seed=3, days=2)
    file = pq.ParquetFile(tmp_path / "log.parquet")
    times = file.read(["timestamp"])["timestamp"].to_pandas()
    assert (file.num_row_groups, len(times)) == (2, searches)
    assert times.is_monotonic_increasing
    assert times.dt.date.nunique() == 2
    assert file.schema_arrow.field("timestamp").type == pa.timestamp("us", tz="UTC")
    mark = json.loads(file.schema_arrow.metadata[b"cachecast.synthetic"])
    assert mark == {"seed": 3, "searches": searches, "days": 2}


def test_sessions_continue_after_the_ring_of_recent_searches_wraps():
    shares = []
    for _, _, batch in behaviour.search_batches(behaviour.RECENT_ROWS + behaviour.BATCH_ROWS, 0, 10):
        assert batch["length"].min() >= 1
        shares.append(pd.Series(batch["key"] ^ batch["user"]).duplicated().mean())
    assert shares[-1] == pytest.approx(shares[0], abs=0.02)


def test_queries_are_readable(log):
    assert log["query"].str.fullmatch(r"[a-z]+( [a-z]+)*|(www\.)?[a-z]+\.(com|org)").all()
    assert 0.01 < log["query"].str.contains(".", regex=False).mean() < 0.15
    assert 2.5 < log["query"].str.count(" ").mean() + 1 < 3.5


def test_a_query_has_one_topic_and_result_count_and_a_user_one_login_state(log):
    assert log.groupby("query")[["planted_topic", "result_count"]].nunique().max().tolist() == [1, 1]
    assert log.groupby("user_id")["logged_in"].nunique().max() == 1
    assert 0.2 < log["logged_in"].mean() < 0.5


def test_clicks_lie_on_the_page_shown(log):
    assert (log["clicked_urls"].map(len) == log["clicked_ranks"].map(len)).all()
    clicks = log[["page", "clicked_ranks"]].explode("clicked_ranks").dropna()
    assert ((clicks["clicked_ranks"] - 1) // 10 + 1 == clicks["page"]).all()
    assert clicks["page"].max() > 1


def test_latency_depends_on_the_query_with_noise(log):
    repeated = np.log(log["latency_ms"]).groupby(log["query"]).agg(["first", "last", "size"])
    repeated = repeated[repeated["size"] > 1]
    assert 0.5 < repeated["first"].corr(repeated["last"]) < 0.95
