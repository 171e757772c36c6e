"""Query-document pairs: each query with the words of something that it led to."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F

from cachecast.execution.arrow import with_columns
from cachecast.studies.topics.modelling.inference import TopicModel, count_words

PAIR_TOPICS = "query string, clicks bigint, topic int, confidence double"
_MIXES_AT_ONCE = 4_000_000  # This bounds the pairs times the topics of one call, and so its memory.


@dataclass(frozen=True)
class QueryPairs:
    """The pairs, stored so that a document's words are held once however many queries led to it."""

    links: DataFrame
    """The rows of `query`, `document`, `clicks`, and the query's `words`."""
    documents: DataFrame
    """The rows of `document` and its `words`. A link with no row here is a pair of the query alone."""

    @classmethod
    def with_pages(cls, links: DataFrame, pages: DataFrame) -> "QueryPairs":
        return cls(links.join(pages, "document", "left_semi"), pages)

    @classmethod
    def with_queries(cls, links: DataFrame, most_queries: int) -> "QueryPairs":
        """Make each document of its most frequent queries. With no limit, a portal would drown them all."""
        by_clicks = Window.partitionBy("document").orderBy(F.desc("clicks"), F.xxhash64("query", "document"))
        ranked = links.withColumn("rank", F.row_number().over(by_clicks)).where(F.col("rank") <= most_queries)
        words = F.flatten(F.sort_array(F.collect_list(F.struct("rank", "words")))["words"])
        return cls(links, ranked.groupBy("document").agg(words.alias("words")))

    def with_document_words(self, links: DataFrame) -> DataFrame:
        """Append each document's `words` to those of these links."""
        both = links.join(self.documents.toDF("document", "more"), "document", "left")
        return both.withColumn("words", F.concat("words", F.coalesce("more", F.array()))).drop("more")

    @property
    def rows(self) -> DataFrame:
        """The links and the documents in one frame. A document's row has no `query`."""
        return self.links.unionByName(self.documents, allowMissingColumns=True)


def classify(rows: pa.Table, model: TopicModel) -> pa.Table:
    """Classify the pairs in `QueryPairs.rows`, given all the rows of their documents.

    The result has the columns `PAIR_TOPICS`. The confidence of a pair with no known word is NaN.
    """
    is_link = pc.field("query").is_valid()
    links, documents = rows.filter(is_link), rows.filter(~is_link)
    found = pc.index_in(links["document"], documents["document"].combine_chunks())
    places = found.fill_null(len(documents)).to_numpy()
    padded = pa.chunked_array([*documents["words"].chunks, pa.array([[]], rows["words"].type)])
    of_queries, of_documents = (
        count_words(words.combine_chunks(), model.vocabulary) for words in (links["words"], padded)
    )
    topics, confidences = np.zeros(len(links), np.int32), np.zeros(len(links))
    for start in range(0, len(links), size := _MIXES_AT_ONCE // model.topics):
        some = slice(start, start + size)
        topics[some], confidences[some] = model.classify(of_queries[some] + of_documents[places[some]])
    return with_columns(links, topic=topics, confidence=confidences)


def vote(pairs: DataFrame, min_confidence: float) -> DataFrame:
    """Give each query the `topic` and `confidence` of its most clicked pair that is confident enough.

    The more confident pair wins a tie, and then the higher topic.
    """
    confident = pairs.where((F.col("confidence") >= min_confidence) & ~F.isnan("confidence"))
    best = confident.groupBy("query").agg(F.max(F.struct("clicks", "confidence", "topic")).alias("best"))
    return best.select("query", "best.topic", "best.confidence")
