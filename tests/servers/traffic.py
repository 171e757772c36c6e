"""The queries that the servers are sent."""

import random
import re
from dataclasses import dataclass

import pyarrow.parquet as pq


@dataclass(frozen=True)
class Traffic:
    queries: list[str]
    seed: int

    @classmethod
    def read(cls, log, searches, seed):
        """A stretch of a Parquet log, as words that no query parser takes for syntax."""
        typed = pq.read_table(log, columns=["query"])["query"].to_pylist()
        start = random.Random(seed).randrange(len(typed) - 2 * searches)
        words = (re.findall(r"[a-z0-9]+", query.lower()) for query in typed[start : start + 2 * searches])
        return cls([" ".join(each) for each in words if each][:searches], seed)

    @property
    def test_searches(self):
        return len(self.queries) - len(self.queries) * 7 // 10

    def requests(self, requests_for):
        """As many as there are queries, and the same each time."""
        chance = random.Random(self.seed)
        made = [request for query in self.queries for request in requests_for(query, chance)]
        return made[: len(self.queries)]

    def document(self, number):
        title = " ".join(random.Random(number).sample(self.queries, 6))
        added = f"{2020 + 80 * (number % 50 == 49)}-01-01T00:00:00Z"
        fields = {"title": title, "brand": f"b{number % 400}", "price": number % 100, "added": added}
        return {"id": str(number), **fields}

    def documents(self):
        return [self.document(number) for number in range(len(self.queries))]


def pages(chance):
    return range(chance.choices([1, 2, 3, 5], [60, 25, 10, 5])[0])


def brand(chance):
    return f"b{int(chance.paretovariate(0.6)) % 400}"
