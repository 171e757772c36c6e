"""Private. What log collectors and layouts put around a log's lines. It comes off ahead of every format."""
