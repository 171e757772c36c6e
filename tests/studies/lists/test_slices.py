import numpy as np
import pytest

from cachecast.execution.spark import SparkRuntime
from cachecast.studies.lists.slices import Slices


@pytest.mark.parametrize("length", [100, 28])
def test_each_job_counts_every_measured_search_once(spark, length):
    def prepare(rows, first_measured):
        measured = rows["seq"].to_numpy()[first_measured:]
        return lambda job: {"sum": job * measured.sum(), "by_parity": np.bincount(measured % 2, minlength=2)}

    searches = spark.range(1000).toDF("seq")
    found = Slices(range(700, 1000), length, 10).run_jobs(SparkRuntime(spark), searches, [3, 1, 2], prepare)
    assert [each["sum"] for each in found] == [job * sum(range(700, 1000)) for job in (3, 1, 2)]
    assert [each["by_parity"].tolist() for each in found] == [[150, 150]] * 3
