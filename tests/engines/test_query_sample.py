import numpy as np
import pyarrow as pa
from hypothesis import given
from hypothesis import strategies as st

from cachecast.engines.query_sample import buckets_of, choose_buckets
from cachecast_live.forms import normalizer


@given(st.lists(st.text() | st.text("aB ,İΣßﬁ™Ｚ한é\u0301\0"), min_size=1))
def test_every_form_of_a_query_falls_in_its_bucket(queries):
    alone = [buckets_of(pa.array([query]))[0] for query in queries]
    for form in ("exact", "basic", "bag_of_words"):
        assert buckets_of(pa.array(["x", *map(normalizer(form), queries)])[1:]).tolist() == alone


def test_the_sample_has_its_share_of_both_queries_and_searches():
    buckets = buckets_of(
        pa.array([f"query {number:x} {number * 7919 % 1009}" for number in range(1, 50_000)])
    )
    traffic = np.bincount(buckets, 1e6 / np.arange(1, 50_000) ** 0.8).astype(np.int64)
    chosen = choose_buckets(traffic, 10)
    assert 0.095 < chosen[buckets].mean() < 0.105
    assert 0.099 < traffic[chosen].sum() / traffic.sum() < 0.101
