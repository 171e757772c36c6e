import pytest
from py4j.protocol import Py4JJavaError

from cachecast.cli.spark_log import describe


def test_a_python_error_gives_its_first_line_and_the_way_on():
    assert describe(ValueError("No room.\nMore."), "out/spark.log") == (
        "ValueError: No room. The details are in out/spark.log. "
        "Run the command again to resume from this stage."
    )


@pytest.mark.parametrize("is_wrapped", [False, True])
def test_an_error_from_the_jvm_gives_its_deepest_cause(spark, is_wrapped):
    java = spark._jvm.java
    future = java.util.concurrent.CompletableFuture.failedFuture(java.io.IOException("Connection reset"))
    with pytest.raises(Py4JJavaError) as raised:
        future.get() if is_wrapped else java.io.FileReader("/no/such/file")
    cause = "IOException: Connection reset." if is_wrapped else "FileNotFoundException: /no/such/file"
    assert describe(raised.value, "log").startswith(cause)
