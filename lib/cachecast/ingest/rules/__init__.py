"""These rules turn a log's usable rows into searches.

Each is a function over an Arrow table. `inspect` gives it all rows, and a run a share of them in each task.
"""
