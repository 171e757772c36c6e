"""The report's sections. Each module's `build(context)` yields those that the run has."""
