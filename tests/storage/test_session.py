import pytest

from cachecast.errors import InputError
from cachecast.storage import hadoop
from cachecast.storage.frames import using_properties
from cachecast.storage.session import for_stage, using_spark
from cachecast.storage.settings import Spark
from cachecast.storage.spark_versions import BATCHES_BY_ROWS

ZONE = "spark.sql.session.timeZone"


def test_a_notebooks_session_is_set_up_and_then_put_back(spark):
    with using_properties(spark, {ZONE: "Asia/Tokyo", "spark.sql.files.ignoreCorruptFiles": "true"}):
        with using_spark(Spark()) as borrowed:
            assert borrowed.sql("SELECT hour(timestamp_seconds(0))").first()[0] == 0
            assert borrowed.conf.get("spark.sql.files.ignoreCorruptFiles") == "false"
        assert spark.sql("SELECT hour(timestamp_seconds(0))").first()[0] == 9


def test_a_notebooks_session_without_delta_is_refused_and_left_running(spark, monkeypatch):
    monkeypatch.setattr(hadoop, "has_class", lambda *_: False)
    with (
        pytest.raises(InputError, match=r"cannot find the Delta jars\. Start the session with"),
        using_spark(Spark()),
    ):
        pass
    assert spark.range(3).count() == 3


@pytest.mark.parametrize(
    ("variable", "setting"),
    [
        ("SPARK_REMOTE", "spark.use=auto"),
        ("UNRELATED", "spark.master=sc://127.0.0.1:1"),
        ("UNRELATED", "spark.conf={spark.api.mode: connect}"),
    ],
)
def test_spark_connect_is_refused_before_any_work(command, tmp_path, monkeypatch, variable, setting):
    monkeypatch.setenv(variable, "sc://127.0.0.1:1")
    (log := tmp_path / "log.csv").write_text("time,query\n2026-03-13 06:00:00,shoes\n")
    status, _, errors = command("run", "--logs", log, "--out", tmp_path / "out", "--set", setting)
    assert (status, errors.count("\n"), "asks for Spark Connect, which lacks" in errors) == (2, 1, True)
    assert not list(tmp_path.glob("out/tables/*"))


def test_batches_that_may_hold_documents_keep_their_limit_in_bytes(spark):
    ((key, unlimited),) = BATCHES_BY_ROWS.items()
    for stage, is_limited in (("index", True), ("topics", True), ("intersections", True), ("score", False)):
        with for_stage(spark, stage, 1000):
            assert (spark.conf.get(key, None) != unlimited) == is_limited
