"""The smallest cache for a hit rate, and the hit rate for a memory budget. Nothing is interpolated."""

from collections.abc import Iterator, Sequence
from typing import Any

from cachecast.advice.best_policy import PolicyAdvice
from cachecast.advice.evidence import Evidence
from cachecast.advice.lru_curve import LruCurve
from cachecast.config.result_cache import ResultSize
from cachecast.context import Context
from cachecast.report.by_size import byte_size
from cachecast.report.model import Section, Table, listed, percent
from cachecast.report.settings import Report
from cachecast.sim import Cache
from cachecast.storage.schema import Row

_BEST = "Best replayed cache"


def build(context: Context, evidence: Evidence, advice: PolicyAdvice | None) -> Iterator[Section]:
    settings, entry_bytes = context.settings[Report], context.settings[ResultSize].result_bytes
    best, curve = advice.best_by_size if advice else [], evidence.lru_curve
    targets = [for_target(target, best, curve) for target in sorted(set(settings.target_hit_rates))]
    sizes = sorted(set(map(int, settings.memory_budgets)))
    budgets = [for_budget(size, entry_bytes, best, curve) for size in sizes]
    known = "every size" if curve.is_complete else "eight sizes in each doubling"
    lead = [
        f"Every figure here was counted in the test phase, and none is interpolated. LRU is known at "
        f"{known}. Other policies are known only at the replayed sizes, so a size in between may do."
    ]
    if missed := [_target(answer) for answer in targets if not _is_reached(answer)]:
        lead.append(f"Out of reach of every replayed cache, and of LRU at any size: {listed(missed)}.")
    tables = [_targets(targets, entry_bytes), _budgets(budgets, entry_bytes)]
    if targets or budgets:
        data = {"targets": targets, "memory_budgets": budgets}
        yield Section("How large a cache?", lead, tables, data, in_terminal=False)


def _is_reached(answer: Row) -> bool:
    return bool(answer["lru_capacity"] or answer["best_replayed"])


def _target(answer: Row) -> str:
    return f"{100 * answer['target_hit_rate']:g}%"


def _targets(answers: Sequence[Row], entry_bytes: int) -> Table:
    def lru(entries: int | None) -> str:
        return "at no size" if entries is None else f"{entries:,} ({byte_size(entries * entry_bytes)})"

    def best(answer: Row) -> str:
        row, entries = answer["best_replayed"], answer["lru_capacity"]
        if row is None:
            return "none reached it"
        return "not replayed this small" if entries and entries < row["capacity"] else _replayed(row)

    return Table(
        "The smallest cache that reaches a hit rate",
        ["Target", "Entries for LRU", _BEST],
        [
            [_target(answer), lru(answer["lru_capacity"]), best(answer)]
            for answer in filter(_is_reached, answers)
        ],
        caption="Ask about others with report.target_hit_rates.",
        headline=True,
    )


def _budgets(answers: Sequence[Row], entry_bytes: int) -> Table:
    def lru(answer: Row) -> str:
        rate, entries = percent(answer["lru_hit_rate"]), answer["lru_capacity"]
        return f"{rate} at {entries:,}" if entries < answer["entries"] else rate

    def best(answer: Row) -> str:
        row = answer["best_replayed"]
        if row is None:
            return "not replayed this small"
        is_outgrown = row["capacity"] < answer["lru_capacity"] and row["hit_rate"] < answer["lru_hit_rate"]
        return "not replayed at this size" if is_outgrown else _replayed(row)

    return Table(
        "What a memory budget buys",
        ["Budget", "Entries", "LRU", _BEST],
        [
            [byte_size(answer["budget_bytes"]), f"{answer['entries']:,}", lru(answer), best(answer)]
            for answer in answers
        ],
        caption=f"An entry is taken to need {byte_size(entry_bytes)} (memory_split.result_bytes). Ask about "
        "other budgets with report.memory_budgets.",
        headline=True,
    )


def _replayed(row: Row) -> str:
    return f"{Cache.of(row).name} at {row['capacity']:,}: {percent(row['hit_rate'])}"


def for_target(target: float, best_by_size: Sequence[Row], curve: LruCurve) -> dict[str, Any]:
    """Return LRU's size, and the smallest replayed size whose best policy got there in the test phase."""
    reaching = next((row for row in best_by_size if row["hit_rate"] >= target), None)
    return {
        "target_hit_rate": target,
        "lru_capacity": curve.smallest_reaching(target),
        "best_replayed": _named(reaching),
    }


def for_budget(budget: int, entry_bytes: int, best_by_size: Sequence[Row], curve: LruCurve) -> dict[str, Any]:
    """Return the entries that fit, LRU's hit rate with them, and the best at the largest size that fits."""
    entries = budget // entry_bytes
    fitting = next((row for row in reversed(best_by_size) if row["capacity"] <= entries), None)
    return {
        "budget_bytes": budget,
        "entries": entries,
        "lru_capacity": curve.known_within(entries),
        "lru_hit_rate": curve.hit_rate(entries),
        "best_replayed": _named(fitting),
    }


def _named(row: Row | None) -> dict[str, Any] | None:
    return {name: row[name] for name in ("policy", "admission", "capacity", "hit_rate")} if row else None
