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
from cachecast.context import Context
from cachecast.engines.equal_memory import live_footprint
from cachecast.report.by_size import byte_size
from cachecast.report.model import Section, Table, listed, percent, points
from cachecast.sim import Cache
from cachecast.sim.live import longer_ttls, short_test_note
from cachecast.storage.schema import Row

_TITLE = "A cache in your search service"


@dataclass(frozen=True)
class _Match:
    row: Row
    """The live policy's, with the figures of its own key and TTL."""
    memory: int
    besides_pages: int
    rivals: dict[str, Row]
    """By name, with that memory."""
    lru_entries: int | None
    """The fewest, of those that were tried, with which LRU hits as often."""
    lru_memory: int | None
    is_whole: bool
    """Whether the rivals too were replayed on all of the log."""

    def strongest(self, column: str = "hit_rate") -> str:
        return max(self.rivals, key=lambda name: self.rivals[name][column])

    def lead(self, column: str = "hit_rate") -> float:
        return self.row[column] - self.rivals[self.strongest(column)][column]

    @property
    def merit(self) -> tuple[bool, float]:
        """Under a short TTL all plain caches hit alike, so a model's memory would cost it nothing here."""
        lead = self.lead("validation_hit_rate")
        return is_clear(lead) or not needs_model(self.row), lead

    @property
    def lru_is_cheaper(self) -> bool:
        return self.lru_memory is not None and self.lru_memory <= self.memory

    @cached_property
    def comparison(self) -> Comparison:
        """The rivals have as much memory, so the change has no cost. They have no hourly figures either."""
        interval = margin_around(self.lead()) if self.is_whole else None
        return Comparison(
            self.lead(), interval, self.lead("validation_hit_rate"), is_dominated=self.lru_is_cheaper
        )

    @cached_property
    def recommendation(self) -> Recommendation:
        rival = self.strongest()
        return Recommendation(
            choice="live",
            candidate=Performance.of(self.row),
            baseline=Performance(Cache(rival, "none", 0), self.rivals[rival]["hit_rate"]),
            lead=self.comparison,
            hits=Comparison(self.lead()),
            time_source=self.row["time_source"],
            is_withheld=not self.is_whole,
            is_modelled=self.row["is_modelled"],
        )


def build(context: Context, evidence: Evidence, advice: PolicyAdvice | None) -> Iterator[Section]:
    if not (advice and context.ran("engine")) or advice.recommendations[0].is_withheld:
        return
    matches, best = _matches(context, evidence), advice.recommendations[0]
    if not (sized := [match for match in matches if match.row["capacity"] == best.candidate.cache.capacity]):
        return
    top = max(sized, key=lambda match: best.objective.on_validation(match.row))
    chosen = max(sized, key=attrgetter("merit")) if best.objective == HITS else top
    lead = [_in_words(chosen)]
    if top is not chosen:
        lead.append(f"The most hits for each entry: {_in_words(top)}")
    yield Section(
        _TITLE,
        [*lead, _ttls(chosen.row, evidence.test_seconds), *_limits(context, by_hits=best.objective == HITS)],
        [_table(matches)],
        {"live_caches": list(map(_summary, matches))},
        modelled="the memory",
        in_terminal=False,
        recommendation=replace(chosen.recommendation, with_engine_rules=context.settings.engine.is_set).row(),
    )


def _matches(context: Context, evidence: Evidence) -> list[_Match]:
    footprint, engine, curve = live_footprint(context), context.summary("engine"), evidence.front_lru_curve
    if not (replayed := engine.get("equal_memory")) or curve is None:
        return []

    def match(row: Row) -> _Match:
        cache = row["policy"], row["capacity"]
        memory, entries = footprint.of(*cache), curve.smallest_reaching(row["hit_rate"])
        rivals = {name: sizes[str(memory)] for name, sizes in replayed.items()}
        lru_memory = entries and footprint.of("sdc", entries)  # Which with no static set is LRU.
        is_whole = engine["searches"] == row["requests"]
        return _Match(row, memory, footprint.besides_pages(*cache), rivals, entries, lru_memory, is_whole)

    rows = filter(can_run, as_served(evidence.metrics, evidence.live_metrics))
    return sorted(map(match, rows), key=attrgetter("memory"))


def _in_words(match: _Match) -> str:
    rivals = listed([f"{name} answers {rival['hit_rate']:.1%}" for name, rival in match.rivals.items()])
    compared = (
        f"{match.row['policy']} answers {match.row['hit_rate']:.1%} with {match.row['capacity']:,} entries, "
        f"in {byte_size(match.memory)} and with a TTL of {match.row['ttl']}. With as much memory, {rivals}."
    )
    if match.recommendation.worth_changing:
        return f"{compared} To run it, see cachecast export live."
    if match.lru_is_cheaper and match.lru_memory:
        return (
            f"{compared} A plain cache is the cheaper way: LRU reaches that hit rate with "
            f"{match.lru_entries:,} entries, in {byte_size(match.lru_memory)}."
        )
    if not match.is_whole:
        return (
            f"{compared} But plain caches were replayed on only a stretch of the log, so the figures cannot "
            "be compared. Raise replay.max_task_searches to replay all."
        )
    if match.lead() <= 0:
        return f"{compared} So a plain cache is the cheaper way."
    return f"{compared} {why_not_taken(match.comparison)}"


def _ttls(row: Row, test_seconds: float) -> str:
    said = [f"The TTL: the live cache and Redis serve a result for {row['ttl']}, and see no commits."]
    longer = [
        f"{row[column]:.1%} with {name} ({points(row[column] - row['hit_rate'])} points)"
        for name, column in longer_ttls(row["ttl"])
    ]
    if longer:
        said.append(f"{row['policy']} answers {listed(longer)}. If such old results will do, set engine.ttl.")
    return " ".join([*said, short_test_note(row["ttl"], test_seconds)]).rstrip()


def _limits(context: Context, by_hits: bool) -> Iterator[str]:
    yield (
        f"The memory: pages of {context.settings.memory_split.result_bytes:,} bytes "
        "(memory_split.result_bytes), the history of uncached queries, the models and the libraries that run "
        "them. It is for one process that sees every search. Several processes would each need a live cache, "
        "but could share one Redis."
    )
    if context.settings.front_cache.key == "exact":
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


def _table(matches: Sequence[_Match]) -> Table:
    longer = longer_ttls(matches[0].row["ttl"])
    rows = [
        [
            match.row["policy"],
            f"{match.row['capacity']:,}",
            byte_size(match.memory),
            byte_size(match.besides_pages),
            percent(match.row["hit_rate"]),
            *(percent(rival["hit_rate"]) for rival in match.rivals.values()),
            points(match.lead()),
            byte_size(match.lru_memory) if match.lru_memory else "–",
            *(percent(match.row[column]) for _, column in longer),
        ]
        for match in matches
    ]
    header = ["Policy", "Entries", "Memory", "Not pages", "Hit rate", *matches[0].rivals, "Lead", "LRU needs"]
    header += [f"With a TTL of {name}" for name, _ in longer]
    caption = (
        "Each plain cache is replayed with the row's memory: Redis to the byte, and the engine's rounded "
        "down to two digits. An engine's entry may be smaller than a page and serve several, and its hit may "
        "spare less work. The lead is in points, over the best of them. LRU needs is the memory in which "
        "LRU, with the same key and TTL, reaches the row's hit rate."
    )
    return Table("The live cache against plain ones, at equal memory", header, rows, caption=caption)


def _summary(match: _Match) -> Row:
    names = ("policy", "capacity", "key", "ttl", "hit_rate", "hour_hit_rate", "day_hit_rate")
    own = {name: match.row[name] for name in names}
    return own | {
        "memory_bytes": match.memory,
        "at_equal_memory": match.rivals,
        "lru_bytes": match.lru_memory,
        "pays": match.recommendation.worth_changing,
    }
