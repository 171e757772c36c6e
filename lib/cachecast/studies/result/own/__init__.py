"""Policies that users write: loading them, and checking their answers."""
