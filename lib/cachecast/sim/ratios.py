"""Turn a replay's counters into rates."""


def ratio(part: float, whole: float) -> float | None:
    """Return None if nothing was counted, so that a table shows no rate in place of a rate of 0."""
    return float(part / whole) if whole else None
