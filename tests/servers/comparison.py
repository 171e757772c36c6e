"""A row of the table in docs/figures.md."""

from dataclasses import dataclass

import pytest


@dataclass
class Comparison:
    """Hits are in points: per 100 searches."""

    reported: float
    predicted: float
    low: float
    high: float
    memory: float
    """Predicted over reported."""
    loop: str = ""

    @property
    def error(self):
        return abs(self.predicted - self.reported)

    @property
    def width(self):
        return self.high - self.low

    @property
    def outside(self):
        return max(0, self.low - self.reported, self.reported - self.high)

    def line(self, engine, scenario, cache):
        figures = f"{self.reported:.1f} | {self.predicted:.1f} | {self.low:.1f} to {self.high:.1f}"
        scenario += ", filterCache" * (cache == "filterCache")
        return f"| {engine} | {scenario} | {figures} | {self.memory - 1:+z.0%} | {self.loop} |"


def compared(row, counted, searches):
    """The filterCache's lookups are the other cache's misses, which vary by chance."""
    slack = 0.03 * searches if row["cache"] == "filterCache" else 2
    assert row["lookups"] == pytest.approx(counted.lookups, abs=slack)
    hits = (
        100 * count / searches for count in (counted.hits, row["hits"], row["hits_low"], row["hits_high"])
    )
    comparison = Comparison(*hits, max(1, row["memory_bytes"]) / max(1, counted.memory_bytes))
    assert comparison.outside <= 1.5, comparison
    assert 0.7 <= comparison.memory <= 1.3 or not counted.lookups, comparison
    return comparison
