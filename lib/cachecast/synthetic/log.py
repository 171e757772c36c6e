"""Assemble the synthetic log's columns, one row group at a time."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa

from cachecast.synthetic import outcomes
from cachecast.synthetic.behaviour import search_batches
from cachecast.synthetic.clock import START
from cachecast.synthetic.documents import document_urls
from cachecast.synthetic.draws import CLICKS, LATENCIES, LOGINS, root_key
from cachecast.synthetic.output import write_parquet
from cachecast.synthetic.queries import query_text, query_words
from cachecast.synthetic.vocabulary import TOPICS, group_of

COLUMNS = (
    "timestamp timestamp, user_id bigint, query string, page int, clicked_urls array<string>, "
    "clicked_ranks array<int>, result_count bigint, latency_ms double, logged_in boolean, planted_topic int"
)


def write_log(path: Path, searches: int, *, seed: int = 0, days: int = 10) -> None:
    """Write a log of exactly `searches` rows, in time order, as one Parquet file."""
    write_parquet(path, COLUMNS, _batches(searches, seed, days), seed=seed, searches=searches, days=days)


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
            "timestamp": int(START.timestamp()) * 10**6 + (seconds * 1e6).astype(np.int64),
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
