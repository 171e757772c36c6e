"""Assemble the synthetic log's columns, one row group at a time."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa

from cachecast.synthetic import outcomes
from cachecast.synthetic.behaviour import search_batches
from cachecast.synthetic.clock import epoch_microseconds
from cachecast.synthetic.documents import document_urls
from cachecast.synthetic.draws import CLICKS, LATENCIES, LOGINS, root_key
from cachecast.synthetic.output import marked, require_at_least, write_parquet
from cachecast.synthetic.queries import query_text, query_words
from cachecast.synthetic.vocabulary import TOPICS, group_of

SCHEMA = pa.schema(
    [
        ("timestamp", pa.timestamp("us", tz="UTC")),
        ("user_id", pa.int64()),
        ("query", pa.string()),
        ("page", pa.int32()),
        ("clicked_urls", pa.list_(pa.string())),
        ("clicked_ranks", pa.list_(pa.int32())),
        ("result_count", pa.int64()),
        ("latency_ms", pa.float64()),
        ("logged_in", pa.bool_()),
        ("planted_topic", pa.int32()),
    ]
)


def write_log(path: Path, searches: int, *, seed: int = 0, days: int = 10) -> None:
    """Write a log of exactly `searches` rows, in time order, as one Parquet file."""
    require_at_least("searches", searches, 1)
    require_at_least("seed", seed, 0)
    require_at_least("days", days, 1)
    schema = marked(SCHEMA, seed=seed, searches=searches, days=days)
    write_parquet(path, schema, _batches(searches, seed, days))


def _batches(searches: int, seed: int, days: int) -> Iterator[dict[str, object]]:
    urls = document_urls(searches)
    for rows, seconds, batch in search_batches(searches, seed, days):
        latency_key, click_key = (root_key(seed, stream, rows.start) for stream in (LATENCIES, CLICKS))
        users, query_keys, leads = (batch[field].copy() for field in ("user", "key", "lead"))
        word_offsets = np.concatenate([[0], np.cumsum(batch["length"])])
        words = query_words(query_keys, leads, word_offsets)
        result_counts, latencies = outcomes.backend_work(latency_key, words, word_offsets)
        click_offsets, ranks, documents = outcomes.clicks(click_key, batch, len(urls) // TOPICS)
        yield {
            "timestamp": epoch_microseconds(seconds),
            "user_id": users,
            "query": query_text(query_keys, words, word_offsets),
            "page": batch["page"].astype(np.int32),
            "clicked_urls": pa.ListArray.from_arrays(click_offsets, urls.take(documents)),
            "clicked_ranks": pa.ListArray.from_arrays(click_offsets, ranks),
            "result_count": result_counts,
            "latency_ms": latencies,
            "logged_in": outcomes.logged_in(root_key(seed, LOGINS), users),
            "planted_topic": group_of(leads).astype(np.int32),
        }
