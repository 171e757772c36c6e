"""A row of the table in docs/figures.md."""

from dataclasses import dataclass

from cachecast.engines.totals import totals


@dataclass
class Comparison:
    """Hits are in points."""

    reported: float
    predicted: float
    low: float
    high: float
    lookups: float
    """Predicted less reported."""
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
        figures = f"{self.reported:.1f} | {self.predicted:.1f} | {self.lookups:+z.1f}"
        scenario += ", filterCache" * (cache == "filterCache")
        return f"| {engine} | {scenario} | {figures} | {self.memory - 1:+z.0%} | {self.loop} |"


def compared(row, counted, searches):
    """A cache that is asked more than once for each search is judged by its lookups."""
    whole = max(searches, counted.lookups) / 100
    hits = (count / whole for count in (counted.hits, row["hits"], row["hits_low"], row["hits_high"]))
    memory = max(1, row["memory_bytes"]) / max(1, counted.memory_bytes)
    comparison = Comparison(*hits, (row["lookups"] - counted.lookups) / whole, memory)
    assert abs(comparison.lookups) <= 2, comparison
    assert comparison.outside <= 1.5, comparison
    assert 0.7 <= comparison.memory <= 1.3 or not counted.lookups, comparison
    return comparison


def comparisons_of(caches, recording, scenario, searches):
    """Compare each cache that has lookups. One whose lookups the log cannot tell must get no figures."""
    rows, unknown = {cache["cache"]: cache for cache in totals(caches)}, getattr(scenario, "unknown", ())
    assert rows.keys() == recording.counted.keys()
    assert not any(rows[cache]["is_trusted"] for cache in unknown)
    known = {cache: counted for cache, counted in recording.counted.items() if cache not in unknown}
    found = {cache: compared(rows[cache]["today"], counted, searches) for cache, counted in known.items()}
    return {cache: each for cache, each in found.items() if known[cache].lookups}
