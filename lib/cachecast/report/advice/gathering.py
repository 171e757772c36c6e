"""Gather what the advice needs from the settings and the studies."""

from cachecast.context import Context
from cachecast.report.advice.choices import Today
from cachecast.report.advice.evidence import Evidence
from cachecast.report.model import listed
from cachecast.studies.registry import STUDIES


def today_of(context: Context) -> Today:
    settings = context.settings
    return Today(settings.baseline.policy, context.todays_capacity, settings.report.min_gain_per_doubling)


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


def evidence_of(context: Context) -> Evidence | None:
    """What the studies offer, or None if the run replayed no result cache."""
    modules = [module for study in STUDIES for module in study.load(study.evidence)]
    offered = {name: value for module in modules for name, value in module.evidence(context).items()}
    return Evidence(**offered) if "metrics" in offered else None
