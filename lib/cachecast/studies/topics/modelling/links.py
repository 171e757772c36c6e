"""Link queries to the documents that they led to.

A link has a `query`, the name of a `document`, the `clicks` between them in history, and the `early_clicks`
that precede validation. For sessions and queries, searches count as clicks.
"""

from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from cachecast.studies.topics.modelling.words import with_words
from cachecast.studies.topics.settings import Topics


def query_links(history: DataFrame, early_end: int) -> DataFrame:
    return _count_clicks(history.withColumn("document", F.col("query")), early_end)


def click_links(history: DataFrame, early_end: int, *, by_host: bool = False) -> DataFrame:
    clicks, address = history.withColumn("url", F.explode("clicked_urls")), address_of(F.col("url"))
    named = clicks.withColumn("document", host_of(address) if by_host else address)
    return _count_clicks(named.where("document != ''"), early_end)


def session_links(history: DataFrame, early_end: int, gap_minutes: float) -> DataFrame:
    """Link queries to sessions. Each is named by its first search, as users' hashes differ by folder."""
    in_order, seconds = Window.partitionBy("user").orderBy("seq"), F.unix_seconds("ts")
    continues = seconds - F.lag(seconds).over(in_order) <= 60 * gap_minutes
    starts = history.dropna(subset="user").withColumn(
        "start", F.when(continues, None).otherwise(F.col("seq"))
    )
    return _count_clicks(
        starts.withColumn("document", F.max("start").over(in_order).cast("string")), early_end
    )


def address_of(url: Column) -> Column:
    """Strip what often differs between a log and an index: scheme, www, fragment and last slash."""
    bare = F.regexp_replace(F.trim(url), r"(?i)^(https?://)?(www\.)?", "")
    return F.regexp_replace(F.substring_index(bare, "#", 1), r"(?<!/)/++\z", "")


def host_of(address: Column) -> Column:
    return F.substring_index(F.substring_index(address, "/", 1), "?", 1)


def clicked_pages(documents: DataFrame, links: DataFrame, settings: Topics) -> DataFrame:
    """Return the `words` of each linked `document` that has a usable page.

    Where several documents share an address, the longest is used.
    """
    named = documents.select(address_of(F.col("url")).alias("document"), "text").dropna()
    longest = F.max(F.struct(F.length("text"), "text"))["text"].alias("text")
    texts = named.join(links, "document", "left_semi").groupBy("document").agg(longest)
    pages = with_words(texts, "text", "document string", settings)
    return pages.where(F.size("words").between(settings.min_page_words, settings.max_page_words))


def _count_clicks(searches: DataFrame, early_end: int) -> DataFrame:
    return searches.groupBy("query", "document").agg(
        F.count("*").alias("clicks"), F.count_if(F.col("seq") < early_end).alias("early_clicks")
    )
