"""The report's section on the best of all replayed policies, whether or not an engine has it."""

from collections.abc import Iterator

from cachecast.advice.best_policy import PolicyAdvice
from cachecast.advice.candidates import TIME
from cachecast.advice.evidence import Evidence
from cachecast.advice.recommendation import Recommendation
from cachecast.advice.wording import gain_text
from cachecast.config.result_cache import ResultSize
from cachecast.context import Context
from cachecast.report.by_size import byte_size
from cachecast.report.model import Section, Table, Tile, percent
from cachecast.report.settings import Report
from cachecast.studies.result.report import best_policy_text as text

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


def build(context: Context, evidence: Evidence, advice: PolicyAdvice | None) -> Iterator[Section]:
    if advice is None or advice.recommendations[0].is_withheld:
        return
    settings, best = context.settings, advice.recommendations[0]
    lead = [
        text.headline(best),
        text.how_to_run(best, evidence),
        *text.alternatives(advice, evidence),
        text.size(advice, evidence.lru_curve, settings[Report].min_gain_per_doubling),
        *text.caveats(best, len(evidence.hourly.seconds)),
        *text.assumptions(settings),
    ]
    yield Section(
        "What more could be had",
        lead,
        [_choices(advice), _rivals(best)],
        modelled="the log, which is synthetic" if context.is_synthetic else "",
        tiles=list(_tiles(best, context, evidence.test_seconds)),
    )


def _tiles(best: Recommendation, context: Context, test_seconds: float) -> Iterator[Tile]:
    candidate, baseline = best.candidate, best.baseline
    details = [f"95% interval {text.rate_range(candidate.interval)}"] if candidate.interval else []
    is_compared = baseline.hit_rate is not None and candidate.cache != baseline.cache
    if is_compared:
        details.append(f"baseline {percent(baseline.hit_rate)}")
    yield Tile(f"Hit rate of {candidate.cache.name}", percent(candidate.hit_rate), "; ".join(details))
    if best.objective == TIME:
        yield Tile(
            "Backend time saved", percent(candidate.time_saved), f"baseline {percent(baseline.time_saved)}"
        )
    if is_compared:
        yield _load_tile(best, context.summary("trace")["test_searches"], test_seconds / 3600)
    if is_compared and best.saved_ms is not None and best.time_source:
        label = "Time saved" if best.saved_ms >= 0 else "Time added"
        yield Tile(f"{label} per search", _ms(abs(best.saved_ms)), _TIME_SOURCES[best.time_source])
    entries, entry_bytes = candidate.cache.capacity, context.settings[ResultSize].result_bytes
    yield Tile("Memory", byte_size(entries * entry_bytes), f"{entries:,} entries of {byte_size(entry_bytes)}")


def _load_tile(best: Recommendation, searches: int, hours: float) -> Tile:
    is_hourly = 1 <= hours <= searches / 100
    scale, unit = (searches / hours, "an hour") if is_hourly else (searches, "in the test phase")
    before, after = (scale * (each.load or 0) for each in (best.baseline, best.candidate))
    change = "–" if best.load_saved is None else f"{-best.load_saved:+z.1%}"
    digits = 1 if is_hourly and before < 500 else 0
    return Tile("Backend load", change, f"{after:,.{digits}f} queries {unit}, against {before:,.{digits}f}")


def _ms(value: float | None) -> str:
    return "–" if value is None else f"{value:z,.2f} ms"


def _figures(chosen: Recommendation) -> dict[str, str]:
    candidate = chosen.candidate
    return {
        "Policy": candidate.cache.name,
        "Tuned to": text.parameters(chosen) or "–",
        "Entries": f"{candidate.cache.capacity:,}",
        "Hit rate on validation": percent(candidate.validation_hit_rate),
        "Hit rate in the test phase": percent(candidate.hit_rate),
        "Its 95% interval": text.rate_range(candidate.interval),
        "Against the baseline": gain_text(chosen.hits) if chosen.hits else "–",
        "Backend time saved, of that with no cache": percent(candidate.time_saved),
        "The baseline's": percent(chosen.baseline.time_saved),
        "Backend load saved": percent(chosen.load_saved),
        "Time saved per search": _ms(chosen.saved_ms),
    }


def _choices(advice: PolicyAdvice) -> Table:
    columns = list(map(_figures, advice.recommendations))
    return Table(
        "The choices in full",
        ["", *(_CHOICES[each.choice] for each in advice.recommendations)],
        [[name, *(column[name] for column in columns)] for name in columns[0]],
        text_columns=1 + len(columns),
        caption="Choices are made on the validation phase and measured on the later test phase. Intervals "
        "come from resampling blocks of hours, the same for both caches; they cannot foresee a change in "
        "your traffic. The recommendations table holds these rows.",
    )


def _rivals(best: Recommendation) -> Table:
    cache = best.candidate.cache
    leads = sorted(best.rivals.items(), key=lambda rival: (rival[1].gain, rival[0]))
    return Table(
        f"The lead of {cache.name} over each other policy",
        ["Policy", "Lead in the test phase"],
        [[rival.name, gain_text(lead)] for rival, lead in leads],
        text_columns=2,
        caption=f"At {cache.capacity:,} entries, in {best.objective.words}. A lead whose 95% interval "
        "includes zero is a tie.",
    )
