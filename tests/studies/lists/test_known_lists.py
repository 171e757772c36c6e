import pyarrow as pa

from cachecast.studies.lists import replay


def test_the_driver_leaves_out_the_rarest_lists_of_a_long_history_and_says_so(spark, monkeypatch):
    totals = spark.createDataFrame(pa.table({"count": [90, 2, 1, 4, 2, 1]}))
    assert replay._min_uses(totals, notes := []) == 0
    monkeypatch.setattr(replay, "MAX_KNOWN_LISTS", 3)
    assert replay._min_uses(totals, notes) == 3
    assert ["3 times or more. The others had 6.00% of" in note for note in notes] == [True]
