import pyarrow as pa

from cachecast.execution.local import LocalRuntime
from cachecast.studies.lists import replay


def test_the_driver_leaves_out_the_rarest_lists_of_a_long_history_and_says_so(monkeypatch):
    totals = LocalRuntime().spread([pa.table({"count": [90, 2, 1]}), pa.table({"count": [4, 2, 1]})])
    assert replay._least_uses(totals, 1, notes := []) == 0
    monkeypatch.setattr(replay, "MOST_KNOWN_LISTS", 3)
    assert replay._least_uses(totals, 1, notes) == 3
    assert ["3 times or more. The others had 6.00% of" in note for note in notes] == [True]
