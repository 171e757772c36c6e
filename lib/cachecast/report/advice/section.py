"""The best of all the policies that were replayed, whether or not an engine has it."""

from collections.abc import Iterator

from cachecast.context import Context
from cachecast.report.advice import words
from cachecast.report.advice.candidates import TIME
from cachecast.report.advice.choices import Advice, Choice
from cachecast.report.advice.evidence import Evidence
from cachecast.report.by_size import byte_size
from cachecast.report.model import Section, Table, Tile, listed, percent

_TITLE = "What more could be had"
_CHOICES = {
    "overall": "Best overall",
    "no_model": "Best with no model",
    "same_size": "Best at the baseline's size",
}
_TIME_SOURCES = {
    "logged_latency": "estimated from logged latencies",
    "modelled": "modelled from disk and processor costs",
    "modelled_mean": "modelled: extra hits at the mean cost of a search",
}


def build(context: Context, evidence: Evidence, advice: Advice) -> Section:
    settings, best = context.settings, advice.choices[0]
    lead = [
        words.headline(best),
        words.how(best),
        *words.alternatives(advice),
        words.size(advice, evidence.lru_curve, settings.report.min_gain_per_doubling),
        *words.doubts(best, len(evidence.hourly.seconds)),
        words.expiry(engine_rules(context)),
        *words.assumptions(best, settings.baseline),
    ]
    return Section(
        _TITLE,
        lead,
        [_choices(advice), _rivals(best)],
        modelled="the log, which is synthetic" if context.is_synthetic else "",
        tiles=list(_tiles(best, evidence, settings.memory_split.result_bytes)),
    )


def _tiles(choice: Choice, evidence: Evidence, entry_bytes: int) -> Iterator[Tile]:
    details = [f"95% interval {words.rates(choice.interval)}"] if choice.interval else []
    if choice.baseline_hit_rate is not None and choice.cache != choice.baseline:
        details.append(f"baseline {percent(choice.baseline_hit_rate)}")
    yield Tile(f"Hit rate of {choice.cache.name}", percent(choice.row["hit_rate"]), "; ".join(details))
    if choice.objective == TIME:
        yield Tile(
            "Backend time saved", percent(choice.rate), f"baseline {percent(choice.baseline_time_saved)}"
        )
    if choice.cache != choice.baseline and choice.baseline_load is not None:
        yield _load(choice, choice.baseline_load, evidence)
        yield _time(choice)
    capacity = choice.cache.capacity
    yield Tile(
        "Memory", byte_size(capacity * entry_bytes), f"{capacity:,} entries of {byte_size(entry_bytes)}"
    )


def _load(choice: Choice, baseline_load: float, evidence: Evidence) -> Tile:
    searches, hours = choice.row["requests"], evidence.test_seconds / 3600
    scale, unit = (
        (searches / hours, "an hour") if 1 <= hours <= searches / 100 else (searches, "in the test phase")
    )
    before, after = scale * baseline_load, scale * choice.load
    change = "–" if choice.load_saved is None else f"{-choice.load_saved:+z.1%}"
    digits = int(unit == "an hour" and before < 500)
    return Tile("Backend load", change, f"{after:,.{digits}f} queries {unit}, against {before:,.{digits}f}")


def _time(choice: Choice) -> Tile:
    if choice.saved_ms is None or choice.time_source is None:
        return Tile("Time saved", "Unknown", "the baseline was not replayed")
    label = "Time saved" if choice.saved_ms >= 0 else "Time added"
    return Tile(f"{label} per search", _ms(abs(choice.saved_ms)), _TIME_SOURCES[choice.time_source])


def _ms(value: float | None) -> str:
    return "–" if value is None else f"{value:z,.2f} ms"


def _figures(choice: Choice) -> dict[str, str]:
    return {
        "Policy": choice.cache.name,
        "Tuned to": words.parameters(choice) or "–",
        "Entries": f"{choice.cache.capacity:,}",
        "Hit rate on validation": percent(choice.row["validation_hit_rate"]),
        "Hit rate in the test phase": percent(choice.row["hit_rate"]),
        "Its 95% interval": words.rates(choice.interval),
        "Against the baseline": words.gain(choice.gain) if choice.gain else "–",
        "Backend time saved, of that with no cache": percent(choice.row["backend_time_saved"]),
        "The baseline's": percent(choice.baseline_time_saved),
        "Backend load saved": percent(choice.load_saved),
        "Time saved per search": _ms(choice.saved_ms),
    }


def _choices(advice: Advice) -> Table:
    columns = list(map(_figures, advice.choices))
    return Table(
        "The choices in full",
        ["", *(_CHOICES[choice.name] for choice in advice.choices)],
        [[name, *(column[name] for column in columns)] for name in columns[0]],
        text_columns=1 + len(columns),
        caption="Choices are made on the validation phase and measured on the later test phase. Intervals "
        "come from resampling blocks of hours, the same for both caches; they cannot foresee a change in "
        "your traffic. The recommendations table holds these rows.",
    )


def _rivals(best: Choice) -> Table:
    leads = sorted(best.rivals.items(), key=lambda rival: (rival[1].rate, rival[0]))
    rows = [[cache.name, words.gain(lead)] for cache, lead in leads]
    title = f"The lead of {best.cache.name} over each other policy"
    caption = f"At {best.cache.capacity:,} entries, in {best.objective.words}. "
    caption += "A lead whose 95% interval includes zero is a tie."
    return Table(title, ["Policy", "Lead in the test phase"], rows, text_columns=2, caption=caption)


def engine_rules(context: Context) -> str:
    """The expiry and flushes that every result cache was replayed under, in words; empty if none."""
    engine = context.settings.engine
    warmed = f"{engine.autowarm} of the" if isinstance(engine.autowarm, str) else f"{engine.autowarm:,}"
    rules = {
        f"a TTL of {engine.ttl}": engine.ttl,
        f"a flush every {engine.flush_every}": engine.flush_every,
        f"warming {warmed} entries again after each, which counts as backend load": engine.autowarm,
    }
    return listed([words for words, value in rules.items() if value]) if engine.is_set else ""
