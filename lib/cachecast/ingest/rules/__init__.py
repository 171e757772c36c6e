"""Private. The rules that make searches of a log's usable rows.

Each is a function over an Arrow table. `inspect` gives it all rows, and a run a share of them in each task.
"""
