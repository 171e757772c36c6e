"""This private package works out what a table's columns and rows mean, from its first rows."""
