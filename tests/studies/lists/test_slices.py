import numpy as np
import pyarrow as pa
import pytest

from cachecast.execution.local import LocalRuntime
from cachecast.studies.lists.slices import Slices


@pytest.mark.parametrize(("length", "most_received"), [(100, 9), (3, 3)])
def test_each_job_counts_every_measured_search_once(monkeypatch, length, most_received):
    def prepare(rows, first_measured):
        measured = rows["seq"].to_numpy()[first_measured:]
        return lambda job: {"sum": job * measured.sum(), "by_parity": np.bincount(measured % 2, minlength=2)}

    searches = LocalRuntime().spread([pa.table({"seq": np.arange(1000)})])
    collect, received = type(searches).collect, []

    def watched(dataset):
        received[:] = collect(dataset)
        return [*received]

    monkeypatch.setattr(type(searches), "collect", watched)
    found = Slices(range(700, 1000), length, 10).add_up([searches], [3, 1, 2], prepare)
    assert [each["sum"] for each in found] == [job * sum(range(700, 1000)) for job in (3, 1, 2)]
    assert [each["by_parity"].tolist() for each in found] == [[150, 150]] * 3
    assert len(received) == most_received
