"""The words for a comparison, so that a verdict reads the same in every section of the report."""

from cachecast.advice.rule import Comparison
from cachecast.report.model import points


def gain_text(lead: Comparison) -> str:
    """Return text such as "+0.20 points (-0.10 to +0.50), a tie"."""
    text = f"{points(lead.gain)} points"
    if lead.interval:
        text += f" ({points(lead.interval.low)} to {points(lead.interval.high)})"
    return f"{text}, a tie" if lead.verdict == "tie" else text


def verdict_text(lead: Comparison, baseline: str, measure: str) -> str:
    """Return what follows the candidate's name, such as "beats lru by 2.00 points of hit rate"."""
    if lead.verdict == "tie":
        return f"ties with {baseline}"
    verb = "beats" if lead.gain > 0 else "trails"
    return f"{verb} {baseline} by {100 * abs(lead.gain):.2f} points of {measure}"


def why_not_taken(lead: Comparison) -> str:
    """Say why a candidate that is ahead in the test phase is not advised."""
    if lead.cost > 0 and not lead.pays_its_cost:
        return "The lead does not pay for the memory that it takes."
    return "The lead is too small, or too unsteady, to be worth the change."
