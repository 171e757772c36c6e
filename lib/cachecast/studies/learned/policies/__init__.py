"""Private. Result caches that act on a model's scores, which arrive in `Trace.columns`."""
