"""Private. What the policies with a model compute for each search."""
