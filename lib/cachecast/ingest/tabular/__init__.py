"""Private. What a table's columns and rows mean, from its first rows, whichever container holds it."""
