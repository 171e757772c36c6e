"""The paragraphs on the best policy. Each after the headline opens with a label and a colon."""

import json
from collections.abc import Iterator
from math import log2

from cachecast.report.advice.bootstrap import FEWEST_HOURS, Interval
from cachecast.report.advice.candidates import HITS, TIME, can_serve, needs_model
from cachecast.report.advice.choices import Advice, Choice, Gain
from cachecast.report.advice.lru_curve import LruCurve
from cachecast.report.glossary import described
from cachecast.report.model import listed, percent, points
from cachecast.report.settings import Baseline
from cachecast.sim import Cache

_NAMED_RIVALS = 3
_ENOUGH_HOURS = 48


def rates(interval: Interval | None) -> str:
    return f"{percent(interval.low)} to {percent(interval.high)}" if interval else "–"


def gain(lead: Gain) -> str:
    spread = f" ({points(lead.interval.low)} to {points(lead.interval.high)})" if lead.interval else ""
    return f"{points(lead.rate)} points{spread}{', a tie' * (lead.verdict == 'tie')}"


def parameters(choice: Choice) -> str:
    return ", ".join(f"{name} {value}" for name, value in json.loads(choice.row["params"]).items())


def _sized(cache: Cache) -> str:
    if cache.capacity == 0:
        return "no cache"
    return f"{cache.name} with {cache.capacity:,} {'entry' if cache.capacity == 1 else 'entries'}"


def _against_today(choice: Choice, lead: Gain) -> str:
    today = choice.baseline
    other = f"{today.name} of the same size" if today.capacity == choice.cache.capacity else _sized(today)
    if lead.verdict == "tie":
        return f"ties with {other}"
    size = f"{100 * abs(lead.rate):.2f} points"
    return f"{'beats' if lead.rate > 0 else 'trails'} {other} by {size} of {choice.objective.words}"


def headline(best: Choice) -> str:
    cache, today = best.cache, best.baseline
    if cache == today:
        return f"No policy replayed did better than {_sized(cache)} on validation."
    start = f"In a cache of your own, the best policy is {_sized(cache)}."
    if best.lead is None:
        return start
    outcome = _against_today(best, best.lead)
    if not best.worth_changing:
        return f"No policy is worth building. The best on validation, {_sized(cache)}, {outcome} in the test."
    share = f", in {100 * cache.capacity / max(1, today.capacity):.3g}% of the memory"
    return f"{start} It {outcome}{share * (cache.capacity < today.capacity)}."


def how(best: Choice) -> str:
    exports = {"learned": "model", "topic": "topics", "static": "static", "static-dynamic": "static"}
    kind, by_time = exports.get(best.row["kind"]), best.objective == TIME
    if can_serve(best.row):
        kind = f"live --policy {best.cache.policy}"
    return (
        "How: no engine has a setting for this, so your search service would hold the cache"
        f"{f', with what cachecast export {kind} writes' * bool(kind)}. These replays key on the query, its "
        "page and its filters, and know nothing else of your engine: compare them with each other, and not "
        "with the recommendation."
        f"{' That still counts queries, as no engine can be set to favour slow ones.' * by_time}"
    )


def alternatives(advice: Advice) -> Iterator[str]:
    best, *others = advice.choices
    sentences = [f"The policy: {_described(best)}"]
    if not needs_model(best.row):
        sentences.append("It needs no model.")
    yield " ".join([*sentences, *_close_rivals(best)])
    for choice in others:
        if choice.name == "no_model" and needs_model(best.row):
            yield " ".join([_without_model(best, choice), *_close_rivals(choice)])
        if choice.name == "same_size":
            yield _at_todays_size(choice)


def _described(choice: Choice) -> str:
    policy, params = choice.cache.policy, json.loads(choice.row["params"])
    share = params.get("static_share")
    text = (
        f"{policy} {described()[policy].description if policy in described() else 'is a policy of your own'}"
    )
    if share is not None:
        text += f" ({share:.0%} of the entries pinned)"
    if params.get("nightly"):
        text += ", and loads the best of the others each night"
    if choice.cache.admission == "polluting":
        text += "; the polluting rule admits only short queries that were frequent before"
    return f"{text}."


def _figure(choice: Choice) -> str:
    return f"at {percent(choice.rate)}" + f" of {TIME.words}" * (choice.objective == TIME)


def _without_model(best: Choice, plain: Choice) -> str:
    """The model is held against whichever of them did best in the test phase."""
    rival = min([plain.cache, *plain.rivals], key=lambda cache: best.rivals[cache].rate)
    lead = best.rivals[rival]
    start = f"With no model: {plain.cache.name} is best, {_figure(plain)}"
    if plain.lead and plain.cache != plain.baseline:
        start += f", {gain(plain.lead)} against the baseline"
    if rival != plain.cache:
        start += f", though {rival.name} did better in the test phase"
    if lead.verdict == "tie":
        return f"{start}. That ties with {best.cache.name}, so the model is not worth its upkeep."
    if lead.rate < 0:
        return f"{start}. It beat {best.cache.name} in the test phase, so the model is not worth its upkeep."
    return f"{start}. The model adds {gain(lead)} to that."


def _at_todays_size(choice: Choice) -> str:
    start = f"At the baseline's size: with {choice.cache.capacity:,} entries"
    if choice.cache == choice.baseline:
        return f"{start}, no other policy did better on validation."
    outcome = f", {gain(choice.lead)} against the baseline" if choice.lead else ""
    return f"{start}, {choice.cache.name} is best, {_figure(choice)}{outcome}."


def size(advice: Advice, curve: LruCurve, min_gain: float) -> str:
    best, chosen = advice.best_by_size, advice.choices[0].cache.capacity
    objective = advice.choices[0].objective
    price = f"{100 * min_gain:g} point{'s' * (min_gain != 0.01)} of {objective.words}"
    if advice.size_is_enough:
        text = (
            f"The size: more memory stops paying at {chosen:,} entries. From there to "
            f"{best[-1]['capacity']:,}, each doubling adds under {price} on validation."
        )
    else:
        text = (
            f"The size: it is the largest replayed. The run does not reach the point where more memory "
            f"stops paying, which is when twice the entries add under {price}."
        )
        if smaller := [row for row in best if row["capacity"] * 1.5 <= chosen]:
            step = objective.on_validation(best[-1]) - objective.on_validation(smaller[-1])
            gained = 100 * step / log2(chosen / smaller[-1]["capacity"])
            text += f" The last doubling added {gained:.1f} on validation."
    level = curve.levels_off(min_gain) if objective == HITS else None
    if level and (level > best[-1]["capacity"] or not advice.size_is_enough):
        text += f" LRU reaches that point at {level:,} entries, with {percent(curve.hit_rate(level))}"
        text += (
            ", where a longer log might give it more to gain." if 2 * level > curve.capacities[-1] else "."
        )
    if not advice.size_is_enough or (level or 0) > best[-1]["capacity"]:
        text += " Add larger result_cache.capacities to compare policies there."
    return text


def doubts(best: Choice, test_hours: int) -> Iterator[str]:
    sentences = []
    if best.interval is None:
        sentences.append(
            f"The test phase has under {FEWEST_HOURS} busy hours, too few for an interval, so a small lead "
            "may be luck. Give a longer log."
        )
    elif test_hours < _ENOUGH_HOURS:
        sentences.append(
            f"The test phase has only {test_hours} hours, so the intervals miss most of how days differ and "
            "may be too narrow."
        )
    if best.gain and best.gain.rate > 0 > (best.load_saved or 0):
        sentences.append(
            "Warming it costs the backend more queries than its extra hits spare. Lower engine.autowarm, or "
            "set result_cache.objective=backend_time, which counts nightly loads too."
        )
    if best.lead is None:
        sentences.append(
            f"The baseline, {_sized(best.baseline)}, was not replayed, so nothing is set against it. Add "
            f"{best.baseline.policy} to result_cache.policies, and its study to --studies."
        )
    elif best.lead.interval is None and best.interval and best.cache != best.baseline:
        sentences.append(
            "The baseline's hit rate is read from LRU's exact curve, so the gain has no interval."
        )
    if sentences:
        yield f"Take care: {sentences[0][0].lower()}{' '.join(sentences)[1:]}"


def _close_rivals(best: Choice) -> Iterator[str]:
    clauses = []
    for verdict, opening in (("tie", "ties with"), ("worse", "trails")):
        leads = sorted(
            (lead.rate, cache.name) for cache, lead in best.rivals.items() if lead.verdict == verdict
        )
        if leads:
            clauses.append(f"{opening} {listed([name for _, name in leads], _NAMED_RIVALS)}")
    if clauses:
        yield f"In the test phase {best.cache.name} {', and '.join(clauses)}."


def expiry(rules: str) -> str:
    if rules:
        return f"Expiry and flushes: these figures allow for {rules}."
    return (
        "Expiry and flushes: not modelled here. A cache with a TTL, or one that is emptied at each commit, "
        "will hit less often. Set engine.ttl or engine.flush_every."
    )


def assumptions(best: Choice, baseline: Baseline) -> Iterator[str]:
    if baseline.capacity is None:
        yield (
            f"The baseline: taken to be {best.baseline.policy} of the same size. To compare with what "
            "you run, set baseline.policy and baseline.capacity."
        )
