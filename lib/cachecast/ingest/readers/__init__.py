"""This private package has what the formats share: compression, encodings, lines, CSV and JSON."""
