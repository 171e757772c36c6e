"""Flood a bundle in a process that has nothing else, and print as JSON the bytes that it has grown by.

    python benchmarks/live_flood.py BUNDLE SEARCHES SEARCHES_A_DAY PAGE_BYTES

There is a figure after each tenth of the searches. Half are new queries of new words, which no cache wants.
"""

import asyncio  # noqa: F401  A service has it anyway, and so its memory is not the cache's.
import json
import random
import sys
from datetime import UTC, datetime, timedelta

import psutil


def flood(bundle: str, searches: int, a_day: int, page_bytes: int) -> list[int]:
    process, chance, grown = psutil.Process(), random.Random(0), []
    before = process.memory_info().rss
    from cachecast_live import Cache

    cache, known = Cache.load(bundle), list[str]()
    start = datetime.fromtimestamp(cache.stats()["log_end_seconds"], UTC)
    cache.warm(lambda search: known.append(search.query))
    cache.invalidate()
    cache.warm(compute := lambda search: b"x" * page_bytes, at=start)
    for number in range(1, searches + 1):
        is_new = chance.random() < 0.5
        query = f"w{number} x{number % 997}" if is_new else known[int(len(known) ** chance.random()) - 1]
        cache.get(query, compute, at=start + timedelta(number / a_day))
        if number % (searches // 10) == 0:
            grown.append(process.memory_info().rss - before)
    return grown


if __name__ == "__main__":
    print(json.dumps(flood(sys.argv[1], *map(int, sys.argv[2:]))))
