"""Query-document pairs: each query with the words of something that it led to.

A link is a `query`, the name of a `document` and the `clicks` between them. A pair adds `words`.
"""

from dataclasses import dataclass

from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from cachecast.studies.topics.modelling.words import words_column
from cachecast.studies.topics.settings import Source, Topics


@dataclass(frozen=True)
class Pairing:
    source: Source
    settings: Topics
    queries: DataFrame
    """`query` and its `words`."""
    pages: DataFrame | None
    """`document` and its `words`."""

    def pairs(self, searches: DataFrame) -> DataFrame:
        """The pairs of these searches. They rest on no other search."""
        links = self._links(searches).join(self.queries.select("query", "words"), "query", "inner")
        if self.source == "queries":
            return links
        documents = self.pages if self.source == "pages" else _gathered(links, self.settings.document_queries)
        assert documents is not None
        joined = links.join(documents.withColumnRenamed("words", "document_words"), "document", "inner")
        words = F.concat("words", "document_words").alias("words")
        return joined.select("query", "document", "clicks", words)

    def _links(self, searches: DataFrame) -> DataFrame:
        if self.source == "queries":
            return _counted(searches, F.col("query"))
        if self.source == "sessions":
            return _session_links(searches, self.settings.session_gap_minutes)
        return click_links(searches, by_host=self.source == "hosts")


def click_links(searches: DataFrame, *, by_host: bool = False) -> DataFrame:
    clicks = searches.select("query", F.explode("clicked_urls").alias("url"))
    document = _address(F.col("url"))
    return _counted(clicks, host_of(document) if by_host else document).where(F.col("document") != "")


def host_of(address: Column) -> Column:
    return F.regexp_extract(address, "^[^/?]*", 0)


def clicked_pages(documents: DataFrame, history: DataFrame, settings: Topics) -> DataFrame:
    """The clicked `document`s and their `words`, from rows of `url` and `text`."""
    named = documents.select(_address(F.col("url")).alias("document"), "text")
    clicked = named.join(click_links(history), "document", "left_semi")
    # Where several documents share an address, the longest stands for it.
    longest = F.max(F.struct(F.length("text"), "text"))["text"].alias("text")
    texts = clicked.groupBy("document").agg(longest)
    pages = texts.select("document", words_column("text", settings).alias("words"))
    return pages.where(F.size("words").between(settings.min_page_words, settings.max_page_words))


def _address(url: Column) -> Column:
    """A URL without what often differs between a log and an index: scheme, www, fragment and last slash."""
    return F.rtrim(F.regexp_extract(F.trim(url), r"(?i)^(?:https?://)?(?:www\.)?([^#]*)", 1), F.lit("/"))


def _counted(searches: DataFrame, document: Column) -> DataFrame:
    return searches.groupBy("query", document.alias("document")).agg(F.count("*").alias("clicks"))


def _session_links(searches: DataFrame, gap_minutes: float) -> DataFrame:
    """A session is named by its first search, since a user's hash differs from folder to folder."""
    by_user = Window.partitionBy("user").orderBy("seq")
    pause = F.unix_seconds("ts") - F.unix_seconds(F.lag("ts").over(by_user))
    start = F.when(pause.isNull() | (pause > 60 * gap_minutes), F.col("seq"))
    marked = searches.where(F.col("user").isNotNull()).withColumn("start", start)
    session = F.max("start").over(by_user.rowsBetween(Window.unboundedPreceding, 0))
    return _counted(marked.withColumn("session", session), F.col("session").cast("string"))


def _gathered(links: DataFrame, most_queries: int) -> DataFrame:
    """Make each document of its most frequent queries. Without a limit, a portal would drown every query."""
    order = (F.desc("clicks"), F.xxhash64("query", "document"), "query")
    placed = links.withColumn("place", F.row_number().over(Window.partitionBy("document").orderBy(*order)))
    in_order = F.sort_array(F.collect_list(F.struct("place", "words")))["words"]
    kept = placed.where(F.col("place") <= most_queries)
    return kept.groupBy("document").agg(F.flatten(in_order).alias("words"))
