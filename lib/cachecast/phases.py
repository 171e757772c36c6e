"""The five phases of a log, as positions in `seq`."""

from dataclasses import dataclass
from fractions import Fraction
from itertools import accumulate, pairwise

from pydantic import Field

from cachecast.config.group import Moment, SettingsGroup
from cachecast.errors import InputError

PHASE_NAMES = ("warmup", "training", "cooldown", "validation", "test")


class Split(SettingsGroup):
    """The five phases, by count of searches. The first four share the history by their weights."""

    test_fraction: float = Field(default=0.3, gt=0, lt=1)
    """The share of searches, at the end of the log, on which hits are counted."""
    test_start: Moment | None = None
    """Start the test phase at this date or time, in place of test_fraction."""
    warmup_weight: int = Field(default=10, gt=0)
    """Searches that only fill the feature windows."""
    training_weight: int = Field(default=35, gt=0)
    """Searches that models learn from."""
    cooldown_weight: int = Field(default=10, gt=0)
    """Searches in which the labels of training can still come true."""
    validation_weight: int = Field(default=15, gt=0)
    """Searches on which parameters are tuned."""


@dataclass(frozen=True)
class Phases:
    """Each field is the `seq` at which a phase starts. Warm-up starts at 0, and `end` is the count."""

    training: int
    cooldown: int
    validation: int
    test: int
    end: int

    def spans(self) -> dict[str, range]:
        edges = (0, self.training, self.cooldown, self.validation, self.test, self.end)
        return {name: range(*span) for name, span in zip(PHASE_NAMES, pairwise(edges), strict=True)}


def split_phases(searches: int, split: Split, before_test_start: int | None = None) -> Phases:
    """`before_test_start` counts the searches before `split.test_start`, where that is set."""
    # The arithmetic is exact, because in floating point 90 × (1 − 0.3) rounds down to 62.
    by_fraction = int(searches * (1 - Fraction(str(split.test_fraction))))
    history = by_fraction if before_test_start is None else before_test_start
    weights = (split.warmup_weight, split.training_weight, split.cooldown_weight, split.validation_weight)
    training, cooldown, validation, test = (history * upto // sum(weights) for upto in accumulate(weights))
    phases = Phases(training, cooldown, validation, test, searches)

    empty = [name for name, span in phases.spans().items() if not span]
    if empty and before_test_start is not None:
        raise InputError(
            f"split.test_start leaves {history:,} searches before it and {searches - history:,} after, "
            f"so the {empty[0]} phase is empty. Choose a time well inside the log."
        )
    if empty:
        raise InputError(
            f"The log is too short to split: with {searches:,} searches, the {empty[0]} phase is empty. "
            "Give a longer log, or change split.test_fraction."
        )
    return phases
