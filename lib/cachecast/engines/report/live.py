"""Whether the live cache is worth its memory: each policy against plain caches that are given as much."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from operator import attrgetter

from cachecast.advice.best_policy import PolicyAdvice
from cachecast.advice.candidates import HITS, as_served, can_run, needs_model
from cachecast.advice.evidence import Evidence
from cachecast.advice.recommendation import Performance, Recommendation
from cachecast.advice.rule import Comparison, is_clear, margin_around
from cachecast.advice.wording import why_not_taken
from cachecast.config.engine import Engine, FrontCache
from cachecast.config.result_cache import ResultSize
from cachecast.context import Context
from cachecast.engines.equal_memory import live_footprint
from cachecast.report.by_size import byte_size
from cachecast.report.model import Section, Table, listed, percent, points
from cachecast.sim import Cache
from cachecast.sim.live import longer_ttls, short_test_note
from cachecast.storage.schema import Row

_TITLE = "A cache in your search service"


@dataclass(frozen=True)
class _LiveCandidate:
    row: Row
    """The policy's row of metrics, with the figures of the live cache's key and TTL."""
    memory: int
    overhead: int
    rivals: dict[str, Row]
    """The figures of each plain cache with the same memory, by name."""
    lru_entries: int | None
    """The fewest entries, of those that were tried, with which LRU hits as often."""
    lru_memory: int | None
    is_comparable: bool
    """Whether the rivals too were replayed on all of the log."""

    def best_rival(self, column: str = "hit_rate") -> str:
        return max(self.rivals, key=lambda name: self.rivals[name][column])

    def lead(self, column: str = "hit_rate") -> float:
        return self.row[column] - self.rivals[self.best_rival(column)][column]

    @property
    def rank(self) -> tuple[bool, float]:
        """A model must lead clearly to rank first. Under a short TTL its memory would otherwise seem to cost
        nothing."""
        lead = self.lead("validation_hit_rate")
        return is_clear(lead) or not needs_model(self.row), lead

    @property
    def lru_is_cheaper(self) -> bool:
        return self.lru_memory is not None and self.lru_memory <= self.memory

    @cached_property
    def comparison(self) -> Comparison:
        """The rivals have as much memory, so the change has no cost. They have no hourly figures either."""
        interval = margin_around(self.lead()) if self.is_comparable else None
        return Comparison(
            self.lead(), interval, self.lead("validation_hit_rate"), is_dominated=self.lru_is_cheaper
        )

    @cached_property
    def recommendation(self) -> Recommendation:
        rival = self.best_rival()
        return Recommendation(
            choice="live",
            candidate=Performance.of(self.row),
            baseline=Performance(Cache(rival, "none", 0), self.rivals[rival]["hit_rate"]),
            lead=self.comparison,
            hits=Comparison(self.lead()),
            time_source=self.row["time_source"],
            is_withheld=not self.is_comparable,
            is_modelled=self.row["is_modelled"],
        )


def build(context: Context, evidence: Evidence, advice: PolicyAdvice | None) -> Iterator[Section]:
    if not (advice and context.ran("engine")) or advice.recommendations[0].is_withheld:
        return
    candidates, best = _candidates(context, evidence), advice.recommendations[0]
    same_size = [each for each in candidates if each.row["capacity"] == best.candidate.cache.capacity]
    if not same_size:
        return
    top = max(same_size, key=lambda each: best.objective.on_validation(each.row))
    chosen = max(same_size, key=attrgetter("rank")) if best.objective == HITS else top
    lead = [_in_words(chosen)]
    if top is not chosen:
        lead.append(f"The most hits for each entry: {_in_words(top)}")
    yield Section(
        _TITLE,
        [*lead, _ttls(chosen.row, evidence.test_seconds), *_limits(context, by_hits=best.objective == HITS)],
        [_table(candidates)],
        {"live_caches": list(map(_summary, candidates))},
        modelled="the memory",
        in_terminal=False,
        recommendation=replace(
            chosen.recommendation, with_engine_rules=context.settings[Engine].is_set
        ).row(),
    )


def _candidates(context: Context, evidence: Evidence) -> list[_LiveCandidate]:
    footprint, engine, curve = live_footprint(context), context.summary("engine"), evidence.front_lru_curve
    if not (replayed := engine.get("equal_memory")) or curve is None:
        return []

    def candidate(row: Row) -> _LiveCandidate:
        cache = row["policy"], row["capacity"]
        memory, entries = footprint.of(*cache), curve.smallest_reaching(row["hit_rate"])
        rivals = {name: sizes[str(memory)] for name, sizes in replayed.items()}
        lru_memory = entries and footprint.of("sdc", entries)  # sdc with no static set is LRU.
        is_comparable = engine["searches"] == row["requests"]
        return _LiveCandidate(
            row, memory, footprint.overhead(*cache), rivals, entries, lru_memory, is_comparable
        )

    rows = filter(can_run, as_served(evidence.metrics, evidence.live_metrics))
    return sorted(map(candidate, rows), key=attrgetter("memory"))


def _in_words(candidate: _LiveCandidate) -> str:
    rivals = listed([f"{name} answers {rival['hit_rate']:.1%}" for name, rival in candidate.rivals.items()])
    row = candidate.row
    compared = (
        f"{row['policy']} answers {row['hit_rate']:.1%} with {row['capacity']:,} entries, in "
        f"{byte_size(candidate.memory)} and with a TTL of {row['ttl']}. With as much memory, {rivals}."
    )
    if candidate.recommendation.worth_changing:
        return f"{compared} To run it, see cachecast export live."
    if candidate.lru_is_cheaper and candidate.lru_memory:
        return (
            f"{compared} A plain cache is the cheaper way: LRU reaches that hit rate with "
            f"{candidate.lru_entries:,} entries, in {byte_size(candidate.lru_memory)}."
        )
    if not candidate.is_comparable:
        return (
            f"{compared} But plain caches were replayed on only a stretch of the log, so the figures cannot "
            "be compared. Raise replay.max_task_searches to replay all."
        )
    if candidate.lead() <= 0:
        return f"{compared} So a plain cache is the cheaper way."
    return f"{compared} {why_not_taken(candidate.comparison)}"


def _ttls(row: Row, test_seconds: float) -> str:
    sentences = [f"The TTL: the live cache and Redis serve a result for {row['ttl']}, and see no commits."]
    longer = [
        f"{row[column]:.1%} with {name} ({points(row[column] - row['hit_rate'])} points)"
        for name, column in longer_ttls(row["ttl"])
    ]
    if longer:
        sentences.append(
            f"{row['policy']} answers {listed(longer)}. If such old results will do, set engine.ttl."
        )
    return " ".join([*sentences, short_test_note(row["ttl"], test_seconds)]).rstrip()


def _limits(context: Context, by_hits: bool) -> Iterator[str]:
    yield (
        f"The memory: pages of {context.settings[ResultSize].result_bytes:,} bytes "
        "(memory_split.result_bytes), the history of uncached queries, the models and the libraries that run "
        "them. It is for one process that sees every search. Several processes would each need a live cache, "
        "but could share one Redis."
    )
    if context.settings[FrontCache].key == "exact":
        yield (
            "The key: the live cache and Redis keep apart all queries that are typed differently. With that "
            "key and that TTL, hit rates can be far below those of the other sections."
        )
    else:
        yield (
            "The key: as front_cache.key asks, queries that are equal once normalised share a result. That "
            "is right only if your engine answers them alike."
        )
    if not by_hits:
        yield "The objective: the policy is chosen for backend time, but this comparison counts hits."


def _table(candidates: Sequence[_LiveCandidate]) -> Table:
    longer = longer_ttls(candidates[0].row["ttl"])
    rows = [
        [
            candidate.row["policy"],
            f"{candidate.row['capacity']:,}",
            byte_size(candidate.memory),
            byte_size(candidate.overhead),
            percent(candidate.row["hit_rate"]),
            *(percent(rival["hit_rate"]) for rival in candidate.rivals.values()),
            points(candidate.lead()),
            byte_size(candidate.lru_memory) if candidate.lru_memory else "–",
            *(percent(candidate.row[column]) for _, column in longer),
        ]
        for candidate in candidates
    ]
    header = [
        "Policy",
        "Entries",
        "Memory",
        "Not pages",
        "Hit rate",
        *candidates[0].rivals,
        "Lead",
        "LRU needs",
    ]
    header += [f"With a TTL of {name}" for name, _ in longer]
    caption = (
        "Each plain cache is replayed with the row's memory: Redis to the byte, and the engine's rounded "
        "down to two digits. An engine's entry may be smaller than a page and serve several, and its hit may "
        "spare less work. The lead is in points, over the best of them. LRU needs is the memory in which "
        "LRU, with the same key and TTL, reaches the row's hit rate."
    )
    return Table("The live cache against plain ones, at equal memory", header, rows, caption=caption)


def _summary(candidate: _LiveCandidate) -> Row:
    names = ("policy", "capacity", "key", "ttl", "hit_rate", "hour_hit_rate", "day_hit_rate")
    own = {name: candidate.row[name] for name in names}
    return own | {
        "memory_bytes": candidate.memory,
        "at_equal_memory": candidate.rivals,
        "lru_bytes": candidate.lru_memory,
        "pays": candidate.recommendation.worth_changing,
    }
