"""The tables of the report's section on topic caches."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from operator import itemgetter
from statistics import fmean

from cachecast.report.glossary import policy_label
from cachecast.report.model import Table, grouped, percent, points
from cachecast.storage.schema import Row
from cachecast.studies.topics.policies import CONTROLS, TOPIC_CACHES

_ORDER = ("sdc", *TOPIC_CACHES, *CONTROLS, "belady", "belady_bypass")
_STEPS = ("sdc", *CONTROLS, "std_sdc_c2")
_MAX_TOPICS = 100


@dataclass(frozen=True)
class GainParts:
    """The gain of `std_sdc_c2` over SDC, as three steps by way of the controls."""

    capacity: int
    seen_before: float
    sections: float
    topics: float
    luck: float
    """The amount by which two shuffles may differ, which is two standard deviations of their difference."""

    @property
    def total(self) -> float:
        return self.seen_before + self.sections + self.topics


def split_gains(gains: Sequence[Row]) -> list[GainParts]:
    plain = {(row["policy"], row["capacity"]): row for row in gains if row["admission"] == "none"}
    splits = []
    for capacity in sorted({capacity for _, capacity in plain}):
        if all((policy, capacity) in plain for policy in _STEPS):
            sdc, one, shuffled, std = (plain[policy, capacity]["hit_rate"] for policy in _STEPS)
            luck = 2 * 2**0.5 * plain["std_shuffled_topics", capacity]["shuffle_deviation"]
            splits.append(GainParts(capacity, one - sdc, shuffled - one, std - shuffled, luck))
    return splits


def verdict(splits: Sequence[GainParts]) -> Iterator[str]:
    if not splits:
        return
    total, seen_before, sections, topics = (
        points(fmean(getattr(split, part) for split in splits))
        for part in ("total", "seen_before", "sections", "topics")
    )
    helped = sum(split.topics > split.luck for split in splits)
    yield (
        f"Against SDC, std_sdc_c2 averages {total} points of hit rate: {seen_before} from keeping room for "
        f"queries seen before, {sections} from cutting that room into sections, and {topics} from the "
        f"topics themselves. True topics beat shuffled ones by more than luck at {helped} of "
        f"{len(splits)} capacities."
    )


def hit_rates(metrics: Sequence[Row], capacities: Sequence[int]) -> Table:
    shown = [row for row in metrics if row["admission"] == "none" and row["policy"] in _ORDER]
    rows = [[policy_label(curve[0], CONTROLS), *_rates(curve)] for curve in _curves(shown)]
    return Table(
        "Hit rate by capacity in entries",
        ["Policy", *(f"{capacity:,}" for capacity in capacities)],
        rows,
        caption="The controls are std_sdc_c2 with its topics merged into one, or assigned at random.",
    )


def admission(metrics: Sequence[Row], capacities: Sequence[int]) -> Table:
    curves = _curves([row for row in metrics if row["admission"] != "none"])
    return Table(
        "Hit rate behind an admission rule",
        ["Admission", "Policy", *(f"{capacity:,}" for capacity in capacities)],
        [[curve[0]["admission"], policy_label(curve[0], CONTROLS), *_rates(curve)] for curve in curves],
        text_columns=2,
        caption="A refused request counts as a miss. belady_bypass bounds every rule, static sets aside.",
    )


def gain_sources(splits: Sequence[GainParts]) -> Table:
    rows = [
        [
            f"{split.capacity:,}",
            *map(points, (split.total, split.seen_before, split.sections, split.topics)),
            f"±{100 * split.luck:.2f}",
        ]
        for split in splits
    ]
    return Table(
        "Where the gain over SDC comes from, in points",
        ["Capacity", "std_sdc_c2 − sdc", "Seen before", "Sections", "Topics", "Luck"],
        rows,
        caption="The steps lead from sdc to std_one_topic, std_shuffled_topics and std_sdc_c2. Luck is how "
        "far two shuffles may differ. It leaves out the luck of tuning, so it is a lower limit.",
    )


def gaps(gains: Sequence[Row]) -> Table:
    best = [row for row in gains if row["is_best"]]
    rates = ("belady_hit_rate", "sdc_hit_rate", "hit_rate", "gap_reduction")
    rows = [
        [
            row["admission"],
            policy_label(row, CONTROLS),
            f"{row['capacity']:,}",
            *(percent(row[name]) for name in rates),
            _duration(row["miss_seconds"]),
            _duration(row["saved_seconds"]),
        ]
        for row in best
    ]
    source = best[0]["time_source"] if best else ""
    times = [f"Misses take ({source})", f"Saved over SDC ({source})"]
    return Table(
        "The gap to Belady, and the time saved",
        ["Admission", "Best on validation", "Capacity", "Belady", "SDC", "Hit rate", "Gap closed", *times],
        rows,
        text_columns=2,
        caption="Belady and SDC are behind the same rule. Times are totals over the test phase.",
    )


def parameters(metrics: Sequence[Row]) -> Table:
    shown = [row for row in metrics if row["admission"] == "none" and row["policy"] in _STEPS + TOPIC_CACHES]
    rows = [
        [row["policy"], f"{row['capacity']:,}", *_shares(row)] for curve in _curves(shown) for row in curve
    ]
    header = ["Policy", "Capacity", "Static", "Topic", "Dynamic", "Static within a topic"]
    return Table("Shares of the capacity, as tuned on validation", header, rows)


def topics(popular_first: Sequence[Row], min_word_searches: int, min_count: int) -> Table:
    """List the topics. Words have no counts, so all are withheld if any may be rarer than `min_count`."""
    may_show = max(1, min_word_searches) >= min_count
    caption = f"Words in fewer than {min_word_searches:,} searches are left out."
    if not may_show:
        caption = f"To see words, raise topics.min_word_searches to report.min_count, which is {min_count:,}."
    rows = [
        [
            row["label"] or str(row["topic"]),
            ", ".join(row["top_words"]) if may_show else "withheld",
            f"{row['queries']:,}",
            f"{row['test_searches']:,}",
        ]
        for row in popular_first[:_MAX_TOPICS]
    ]
    return Table(
        "The topics" if len(rows) == len(popular_first) else f"The {len(rows)} most popular topics",
        ["Topic", "Top words", "Distinct queries", "Test searches"],
        rows,
        text_columns=2,
        caption=caption,
    )


def likelihoods(by_count: Mapping[str, float]) -> Table:
    rows = [[count, f"{likelihood:.3f}"] for count, likelihood in by_count.items()]
    return Table("Choosing the number of topics", ["Topics", "Held-out log-likelihood of a word"], rows)


def _curves(rows: Sequence[Row]) -> list[list[Row]]:
    """Return the rows of each admission rule and policy, by capacity."""

    def order(row: Row) -> tuple[str, int, str, int]:
        place = _ORDER.index(row["policy"]) if row["policy"] in _ORDER else -1
        return row["admission"], place, row["policy"], row["capacity"]

    return list(grouped(sorted(rows, key=order), itemgetter("admission", "policy")).values())


def _rates(curve: Sequence[Row]) -> list[str]:
    return [percent(row["hit_rate"]) for row in curve]


def _shares(row: Row) -> list[str]:
    params = json.loads(row["params"])
    static, topic = params.get("static_share"), params.get("topic_share")
    dynamic = None if static is None else max(0, 1 - static - (topic or 0))
    shares = (static, topic, dynamic, params.get("topic_static_share"))
    return ["–" if share is None else f"{share:.0%}" for share in shares]


def _duration(seconds: float | None) -> str:
    if seconds is None:
        return "–"
    return f"{seconds / 3600:,.2f} h" if abs(seconds) >= 3600 else f"{seconds:z,.1f} s"
