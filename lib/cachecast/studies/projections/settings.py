"""Settings for pairs of terms: those that follow each other in the log, and those that share documents."""

from typing import Annotated, TypeVar

from pydantic import AfterValidator, BeforeValidator, Field

from cachecast.config.group import Section
from cachecast.studies.result.settings import as_list

Value = TypeVar("Value")
Several = Annotated[
    tuple[Value, ...],
    BeforeValidator(as_list),
    Field(min_length=1),
    AfterValidator(lambda values: tuple(dict.fromkeys(values))),
]
Share = Annotated[float, Field(ge=0, le=1)]
PositiveShare = Annotated[float, Field(gt=0, le=1)]


class Pairs(Section):
    """The ordered pairs of terms that QTCA mines from history."""

    windows: Several[Annotated[int, Field(ge=1, le=100)]] = (1, 2, 5, 10)
    """How many consecutive searches a pair may span. 1 keeps it within a query."""
    support_shares: Several[PositiveShare] = (0.001, 0.00005)
    """The least support, as a share of the searches mined; the paper's is 0.001. term_pairs holds the
    pairs that reach the lowest, and QTCA is tuned over all."""
    confidences: Several[Share] = (0.5, 0.2)
    """The least confidence, used in the same way; the paper's is 0.5."""
    least_support: int = Field(default=3, ge=1)
    """No pair with less support is kept, however short the log."""
    max_terms: int = Field(default=8, ge=1, le=32)
    """Only this many terms from the start of a query are paired."""
    counts_repeats: bool = False
    """Count a pair each time its second term recurs in the window, so that confidence can pass 1."""


class Intersections(Section):
    """How many documents the two terms of a pair share."""

    max_terms: int = Field(default=8, ge=2, le=32)
    """Only this many terms from the start of a query have projections."""
    document_sample: PositiveShare = 1.0
    """The share of index.documents to count in. Below 1, sizes are scaled up and marked as estimates."""
    exponent: Share = 0.84
    """With no documents, a size is estimated as shorter × (longer / documents) ^ exponent. 1 takes terms
    to be independent, and 0 takes the shorter list to lie inside the longer."""
