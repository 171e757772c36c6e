"""Private. What the formats share: compression, encodings, lines, delimited text and JSON."""
