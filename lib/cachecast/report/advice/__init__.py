"""Which result cache to run, and how large: pure functions on the rows of the metric tables."""
