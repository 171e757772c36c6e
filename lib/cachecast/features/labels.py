"""Cut the labels back to what could be known at some point of the log."""

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

LABEL_INPUTS = ("seq", "iat_next", "iat_next_seconds", "query_freq")


def censor(features: DataFrame, end_seq: int) -> DataFrame:
    """Set the labels to what the searches before `end_seq` show, from the columns of `LABEL_INPUTS`.

    The `features` table is cut where the test phase starts. It can be cut again at any earlier point.
    """
    returns = F.coalesce(F.col("seq") + F.col("iat_next") < end_seq, F.lit(False))
    return features.withColumns(
        {
            "iat_next": F.when(returns, F.col("iat_next")),
            "iat_next_seconds": F.when(returns, F.col("iat_next_seconds")),
            "singleton": F.when(F.col("seq") < end_seq, (F.col("query_freq") == 0) & ~returns),
        }
    )
