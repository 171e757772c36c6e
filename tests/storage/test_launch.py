import pytest

from cachecast.errors import InputError
from cachecast.storage.installation import SparkBuild, check_java
from cachecast.storage.launch import launch_properties
from cachecast.storage.settings import Spark


@pytest.fixture(autouse=True)
def spark_defaults(tmp_path, monkeypatch):
    monkeypatch.setenv("SPARK_CONF_DIR", str(tmp_path))
    return tmp_path / "spark-defaults.conf"


def test_delta_is_downloaded_by_default():
    assert launch_properties(Spark())["spark.jars.packages"].startswith("io.delta:delta-spark")


def test_local_jars_replace_the_download(tmp_path):
    (jar := tmp_path / "delta.jar").touch()
    properties = launch_properties(Spark(delta_jars=[str(jar)]))
    assert properties["spark.jars"] == str(jar)
    assert "spark.jars.packages" not in properties
    with pytest.raises(InputError, match=r"missing\.jar \(spark.delta_jars\) is not a file"):
        launch_properties(Spark(delta_jars=["missing.jar"]))


def test_an_installation_keeps_its_own_delta_extensions_and_master(spark_defaults):
    spark_defaults.write_text(
        "spark.jars.packages io.delta:delta-spark_2.13:9.9\nspark.sql.extensions = com.example.Mine\n"
        "spark.master yarn\n# spark.master local\n"
    )
    properties = launch_properties(Spark())
    assert properties["spark.jars.packages"] == "io.delta:delta-spark_2.13:9.9"
    assert properties["spark.sql.extensions"] == "com.example.Mine,io.delta.sql.DeltaSparkSessionExtension"
    assert properties["spark.master"] == "yarn"
    assert launch_properties(Spark(master="local[1]"))["spark.master"] == "local[1]"


def test_a_users_packages_are_added_to_delta():
    packages = launch_properties(Spark(conf={"spark.jars.packages": "a:b:1"}))["spark.jars.packages"]
    assert packages.startswith("a:b:1,io.delta:")


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (None, "there is none in JAVA_HOME"),
        ('java version "1.8.0_1"', "is Java 8"),
        ("no runtime", "not run"),
    ],
)
def test_unusable_java_gets_the_fix(tmp_path, monkeypatch, answer, message):
    monkeypatch.setenv("JAVA_HOME", str(tmp_path))
    if answer:
        (tmp_path / "bin").mkdir()
        (tmp_path / "bin/java").write_text(f"#!/bin/sh\necho '{answer}' >&2\n")
        (tmp_path / "bin/java").chmod(0o755)
    with pytest.raises(InputError, match=f"{message}.*Install Java 17"):
        check_java("This run needs Spark.")


@pytest.fixture
def installed(tmp_path, monkeypatch):
    def install(*jars):
        (tmp_path / "jars").mkdir()
        for jar in jars:
            (tmp_path / "jars" / jar).touch()
        monkeypatch.setenv("SPARK_HOME", str(tmp_path))

    return install


@pytest.mark.parametrize(
    ("spark", "delta"),
    [
        ("2.12-3.5.3", "delta-spark_2.12:3.3.3"),
        ("2.13-3.5.5-amzn-0", "delta-spark_2.13:3.3.3"),
        ("2.13-4.0.0", "delta-spark_2.13:4.0.1"),
        ("2.13-4.1.4", "delta-spark_4.1_2.13:4.4.1"),
    ],
)
def test_the_jars_suit_the_spark_that_is_found(installed, command, spark, delta):
    installed(f"spark-core_{spark}.jar")
    assert launch_properties(Spark())["spark.jars.packages"] == f"io.delta:{delta}"
    assert f"spark.jars.packages io.delta:{delta}\n" in command("spark-properties")[1]
    assert SparkBuild.found().incompatible_delta(f"a:b:1,io.delta:{delta}") is None
    assert SparkBuild.found().incompatible_delta("/x/delta-spark_4.2_2.13-4.4.1.jar")


@pytest.mark.parametrize(
    ("jar", "message"),
    [("spark-core_2.12-3.4.1.jar", "is Spark 3.4, and"), ("other.jar", "has no jars of Spark")],
)
def test_a_spark_that_is_not_supported_is_named(installed, jar, message):
    installed(jar)
    with pytest.raises(InputError, match=message):
        launch_properties(Spark())


def test_spark_3_takes_an_older_java_and_no_newer(installed, tmp_path, monkeypatch):
    installed("spark-core_2.12-3.5.3.jar")
    monkeypatch.setenv("JAVA_HOME", str(tmp_path))
    (tmp_path / "bin").mkdir()
    (java := tmp_path / "bin/java").touch(0o755)
    java.write_text("#!/bin/sh\necho 'java version \"11.0.2\"'")
    check_java("")
    java.write_text("#!/bin/sh\necho 'java version \"21.0.2\"'")
    with pytest.raises(InputError, match=r"Java 21, which Spark 3\.5 cannot use"):
        check_java("")
