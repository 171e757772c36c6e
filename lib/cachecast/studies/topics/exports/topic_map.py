"""The topic of each query that has one."""

import pyarrow as pa
import pyarrow.compute as pc

from cachecast.export.finished_run import FinishedRun
from cachecast.export.searches import most_common_spellings
from cachecast.studies.topics.tables import QUERY_TOPICS, TOPIC_POPULARITY


def topic_map(run: FinishedRun) -> tuple[pa.Table, str]:
    run.summary("topics", "topics")
    assigned = run.shared_table(QUERY_TOPICS).to_table(filter=pc.field("topic").is_valid())
    assigned = assigned.sort_by([("topic", "ascending"), ("query", "ascending")])
    topics = run.shared_table(TOPIC_POPULARITY).to_table(columns=["topic", "label"])
    table = pa.table(
        {
            "query": most_common_spellings(run, "query", assigned["query"].combine_chunks())["typed_query"],
            "topic": assigned["topic"],
            "label": topics["label"].take(pc.index_in(assigned["topic"], value_set=topics["topic"])),
            "confidence": assigned["confidence"],
            "normalized_query": assigned["query"],
        }
    )
    return table, "The topics that the topic caches used in the test phase."
