"""The charts of the report's section on topic caches."""

from collections.abc import Iterable, Iterator, Sequence
from operator import itemgetter

from cachecast.report.glossary import policy_label
from cachecast.report.model import Chart, Series, grouped, middle
from cachecast.storage.schema import Row
from cachecast.studies.topics.policies import CONTROLS, TOPIC_CACHES
from cachecast.studies.topics.sweep import SWEPT_PARTS, SWEPT_TOPIC_STATIC_SHARE

_BY_SIZE = "Topics, highest first"


def gains(rows: Sequence[Row]) -> Chart:
    plain = [row for row in rows if row["admission"] == "none" and row["sdc_hit_rate"] is not None]
    series = [
        Series(
            policy_label(line[0], CONTROLS),
            [row["capacity"] for row in line],
            [100 * (row["hit_rate"] - row["sdc_hit_rate"]) for row in line],
            dashed=policy in CONTROLS,
            hidden=policy not in ("std_sdc_c2", *CONTROLS),
        )
        for policy in (*TOPIC_CACHES, *CONTROLS)
        if (line := [row for row in plain if row["policy"] == policy])
    ]
    return Chart(
        "Hit rate gained over sdc",
        "Capacity (entries)",
        "Points of hit rate",
        series,
        log_x=all(row["capacity"] for row in plain),
        caption="The dashed controls are std_sdc_c2 with its topics merged into one, or assigned at random. "
        "Only a lead over them is due to topics.",
    )


def sweeps(points: Sequence[Row], capacities: Sequence[int]) -> Iterator[Chart]:
    in_order = sorted(points, key=itemgetter("static_share"))
    lines = grouped(in_order, itemgetter("admission", "capacity", "topic_part"))
    for admission in sorted({row["admission"] for row in points}):
        series = []
        for capacity in capacities:
            for part in (0.0, *SWEPT_PARTS):
                line = lines.get((admission, capacity, part), [])
                name = f"{capacity:,}: " + (f"STD, {part:.0%} to topics" if part else "SDC")
                series.append(
                    Series.of(name, line, "static_share", "hit_rate", hidden=capacity != middle(capacities))
                )
        yield Chart(
            "Hit rate against the static share" + ("" if admission == "none" else f", behind {admission}"),
            "Static share",
            "Hit rate",
            [line for line in series if line.x],
            percent=True,
            caption="std_sdc_c2 gives that part of the other entries to topics, and keeps "
            f"{SWEPT_TOPIC_STATIC_SHARE:.0%} of each section static. Pick other capacities in the legend.",
            folded=True,
        )


def popularity(topics: Sequence[Row]) -> Chart:
    series = _descending("Distinct queries", (row["queries"] for row in topics))
    return Chart("Topic popularity", _BY_SIZE, "Distinct queries in history", [series], folded=True)


def hit_rates(by_topic: Sequence[Row], capacities: Sequence[int]) -> Chart:
    rows = [row for row in by_topic if row["policy"] == "topic_sdc" and row["topic"] is not None]
    series = [
        _descending(
            f"{capacity:,} entries",
            (row["hit_rate"] for row in rows if row["capacity"] == capacity),
            hidden=capacity != middle(capacities),
        )
        for capacity in capacities
        if rows
    ]
    return Chart("Hit rate by topic in topic_sdc", _BY_SIZE, "Hit rate", series, percent=True, folded=True)


def miss_distances(by_topic: Sequence[Row], capacity: int) -> Chart:
    repeated = [row for row in by_topic if row["capacity"] == capacity and row["repeated_misses"]]
    std = [row for row in repeated if row["policy"] == "std_sdc_c2"]
    topics = _descending(
        "STD, by topic", (row["average_miss_distance"] for row in std if row["topic"] is not None)
    )
    pooled = {
        "STD, queries with no topic": [row for row in std if row["topic"] is None],
        "SDC, all queries": [row for row in repeated if row["policy"] == "sdc"],
    }
    ends = [1, len(topics.x)]
    levels = [
        Series(name, ends, [_mean_distance(rows)] * 2, dashed=True) for name, rows in pooled.items() if rows
    ]
    return Chart(
        f"Average miss distance at {capacity:,} entries",
        _BY_SIZE,
        "Searches between two misses",
        [topics, *levels] if topics.x else [],
        caption="STD is std_sdc_c2. A topic in which no query missed twice is left out.",
        folded=True,
    )


def _mean_distance(rows: Sequence[Row]) -> float:
    total = sum(row["average_miss_distance"] * row["repeated_misses"] for row in rows)
    return total / sum(row["repeated_misses"] for row in rows)


def _descending(name: str, values: Iterable[float], hidden: bool = False) -> Series:
    ordered = sorted(values, reverse=True)
    return Series(name, list(range(1, len(ordered) + 1)), ordered, hidden=hidden)
