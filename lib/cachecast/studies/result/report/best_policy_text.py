"""The paragraphs on the best policy. Each one after the headline opens with a label and a colon."""

import json
from collections.abc import Iterator
from math import log2

from cachecast.advice.best_policy import PolicyAdvice
from cachecast.advice.bootstrap import MIN_HOURS
from cachecast.advice.candidates import HITS, TIME, can_serve
from cachecast.advice.evidence import Evidence
from cachecast.advice.lru_curve import LruCurve
from cachecast.advice.recommendation import Recommendation
from cachecast.advice.rule import Interval
from cachecast.advice.wording import gain_text, verdict_text, why_not_taken
from cachecast.config.engine import Engine
from cachecast.config.result_cache import Baseline
from cachecast.config.settings import Settings
from cachecast.report.model import listed, percent, plural
from cachecast.sim import Cache

_NAMED_RIVALS = 3
_ENOUGH_HOURS = 48
_EXPORTS = {"learned": "model", "topic": "topics", "static": "static", "static-dynamic": "static"}
"""The export that a cache needs, by the kind of its policy."""


def rate_range(interval: Interval | None) -> str:
    return f"{percent(interval.low)} to {percent(interval.high)}" if interval else "–"


def parameters(chosen: Recommendation) -> str:
    return ", ".join(f"{name} {value}" for name, value in json.loads(chosen.candidate.params).items())


def _with_size(cache: Cache) -> str:
    if cache.capacity == 0:
        return "no cache"
    return f"{cache.name} with {cache.capacity:,} {'entry' if cache.capacity == 1 else 'entries'}"


def headline(best: Recommendation) -> str:
    cache, baseline = best.candidate.cache, best.baseline.cache
    if cache == baseline:
        return f"No policy replayed did better than {_with_size(cache)} on validation."
    start = f"In a cache of your own, the best policy is {_with_size(cache)}."
    if best.lead is None:
        return start
    other = (
        f"{baseline.name} of the same size" if baseline.capacity == cache.capacity else _with_size(baseline)
    )
    outcome = verdict_text(best.lead, other, best.objective.words)
    if not best.worth_changing:
        text = "No policy is worth building. "
        text += f"The best on validation, {_with_size(cache)}, {outcome} in the test."
        is_ahead = best.lead.gain > 0 and best.lead.verdict != "tie"
        return f"{text} {why_not_taken(best.lead)}" if is_ahead else text
    if cache.capacity < baseline.capacity:
        outcome += f", in {100 * cache.capacity / baseline.capacity:.3g}% of the memory"
    return f"{start} It {outcome}."


def how_to_run(best: Recommendation, evidence: Evidence) -> str:
    row = evidence.row_of(best.candidate.cache)
    text = "How: no engine has a setting for this, so your search service would hold the cache"
    if row and can_serve(row):
        text += f", with what cachecast export live --policy {row['policy']} writes"
    elif row and row["kind"] in _EXPORTS and not row["is_own"]:
        text += f", with what cachecast export {_EXPORTS[row['kind']]} writes"
    text += (
        ". These replays key on the query, its page and its filters, and know nothing else of your engine: "
        "compare them with each other, and not with the recommendation."
    )
    if best.objective == TIME:
        text += " That still counts queries, as no engine can be set to favour slow ones."
    return text


def alternatives(advice: PolicyAdvice, evidence: Evidence) -> Iterator[str]:
    best, *others = advice.recommendations
    sentences = [f"The policy: {_description(best, evidence)}"]
    if not best.candidate.needs_model:
        sentences.append("It needs no model.")
    yield " ".join([*sentences, *_close_rivals(best)])
    for other in others:
        if other.choice == "no_model" and best.candidate.needs_model:
            yield " ".join([_without_model(best, other), *_close_rivals(other)])
        if other.choice == "same_size":
            yield _at_baseline_size(other)


def _description(chosen: Recommendation, evidence: Evidence) -> str:
    cache, params = chosen.candidate.cache, json.loads(chosen.candidate.params)
    row = evidence.row_of(cache)
    policy = None if row and row.get("is_own") else evidence.policies.get(cache.policy)
    text = f"{cache.policy} {policy.description if policy else 'is a policy of your own'}"
    if (share := params.get("static_share")) is not None:
        text += f" ({share:.0%} of the entries pinned)"
    if params.get("nightly"):
        text += ", and loads the best of the others each night"
    if cache.admission == "polluting":
        text += "; the polluting rule admits only short queries that were frequent before"
    return f"{text}."


def _best_clause(chosen: Recommendation) -> str:
    candidate = chosen.candidate
    if chosen.objective == TIME:
        return f"{candidate.cache.name} is best, at {percent(candidate.time_saved)} of {TIME.words}"
    return f"{candidate.cache.name} is best, at {percent(candidate.hit_rate)}"


def _without_model(best: Recommendation, plain: Recommendation) -> str:
    """Compare the model with whichever policy without one did best in the test phase."""
    cache, name = plain.candidate.cache, best.candidate.cache.name
    rival = min([cache, *plain.rivals], key=lambda each: best.rivals[each].gain)
    lead, start = best.rivals[rival], f"With no model: {_best_clause(plain)}"
    if plain.lead and cache != plain.baseline.cache:
        start += f", {gain_text(plain.lead)} against the baseline"
    if rival != cache:
        start += f", though {rival.name} did better in the test phase"
    if lead.verdict == "tie":
        return f"{start}. That ties with {name}, so the model is not worth its upkeep."
    if lead.gain < 0:
        return f"{start}. It beat {name} in the test phase, so the model is not worth its upkeep."
    return f"{start}. The model adds {gain_text(lead)} to that."


def _at_baseline_size(chosen: Recommendation) -> str:
    start = f"At the baseline's size: with {chosen.candidate.cache.capacity:,} entries"
    if chosen.candidate.cache == chosen.baseline.cache:
        return f"{start}, no other policy did better on validation."
    outcome = f", {gain_text(chosen.lead)} against the baseline" if chosen.lead else ""
    return f"{start}, {_best_clause(chosen)}{outcome}."


def size(advice: PolicyAdvice, curve: LruCurve, per_doubling: float) -> str:
    best, largest = advice.recommendations[0], advice.best_by_size[-1]
    entries, objective = best.candidate.cache.capacity, best.objective
    price = f"{plural(f'{100 * per_doubling:g}', 'point')} of {objective.words}"
    if best.size_is_enough:
        text = (
            f"The size: more memory stops paying at {entries:,} entries. From there to "
            f"{largest['capacity']:,}, each doubling adds under {price} on validation."
        )
    else:
        text = (
            f"The size: it is the largest replayed. The run does not reach the point where more memory "
            f"stops paying, which is when twice the entries add under {price}."
        )
        if smaller := [row for row in advice.best_by_size if row["capacity"] * 1.5 <= entries]:
            step = objective.on_validation(largest) - objective.on_validation(smaller[-1])
            gained = 100 * step / log2(entries / smaller[-1]["capacity"])
            text += f" The last doubling added {gained:.1f} on validation."
    level = curve.levels_off(per_doubling) if objective == HITS else None
    if best.size_is_enough and (level or 0) <= largest["capacity"]:
        return text
    if level:
        text += f" LRU reaches that point at {level:,} entries, with {percent(curve.hit_rate(level))}"
        text += (
            ", where a longer log might give it more to gain." if 2 * level > curve.capacities[-1] else "."
        )
    return f"{text} Add larger result_cache.capacities to compare policies there."


def caveats(best: Recommendation, test_hours: int) -> Iterator[str]:
    sentences, baseline = [], best.baseline.cache
    if best.candidate.interval is None:
        sentences.append(
            f"The test phase has under {MIN_HOURS} busy hours, too few for an interval, so a small lead "
            "may be luck. Give a longer log."
        )
    elif test_hours < _ENOUGH_HOURS:
        sentences.append(
            f"The test phase has only {test_hours} hours, so the intervals miss most of how days differ and "
            "may be too narrow."
        )
    if best.hits and best.hits.gain > 0 > (best.load_saved or 0):
        sentences.append(
            "Warming it costs the backend more queries than its extra hits spare. Lower engine.autowarm, or "
            "set result_cache.objective=backend_time, which counts nightly loads too."
        )
    if best.lead is None:
        sentences.append(
            f"The baseline, {_with_size(baseline)}, was not replayed, so nothing is set against it. Add "
            f"{baseline.policy} to result_cache.policies, and its study to --studies."
        )
    elif best.lead.interval is None and best.candidate.interval and best.candidate.cache != baseline:
        sentences.append(
            "The baseline's hit rate is read from LRU's exact curve, so the gain has no interval."
        )
    if sentences:
        yield f"Take care: {sentences[0][0].lower()}{' '.join(sentences)[1:]}"


def _close_rivals(best: Recommendation) -> Iterator[str]:
    clauses = []
    for verdict, verb in (("tie", "ties with"), ("worse", "trails")):
        leads = sorted(
            (lead.gain, cache.name) for cache, lead in best.rivals.items() if lead.verdict == verdict
        )
        if leads:
            clauses.append(f"{verb} {listed([name for _, name in leads], _NAMED_RIVALS)}")
    if clauses:
        yield f"In the test phase {best.candidate.cache.name} {', and '.join(clauses)}."


def assumptions(settings: Settings) -> Iterator[str]:
    engine, baseline = settings[Engine], settings[Baseline]
    if engine.is_set:
        warmed = f"{engine.autowarm} of the" if isinstance(engine.autowarm, str) else f"{engine.autowarm:,}"
        rules = {
            f"a TTL of {engine.ttl}": engine.ttl,
            f"a flush every {engine.flush_every}": engine.flush_every,
            f"warming {warmed} entries again after each, which counts as backend load": engine.autowarm,
        }
        in_force = [rule for rule, value in rules.items() if value]
        yield f"Expiry and flushes: these figures allow for {listed(in_force)}."
    else:
        yield (
            "Expiry and flushes: not modelled here. A cache with a TTL, or one that is emptied at each "
            "commit, will hit less often. Set engine.ttl or engine.flush_every."
        )
    if baseline.capacity is None:
        yield (
            f"The baseline: taken to be {baseline.policy} of the same size. To compare with what "
            "you run, set baseline.policy and baseline.capacity."
        )
