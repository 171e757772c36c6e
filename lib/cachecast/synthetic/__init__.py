"""Private. A seeded, made-up query log and the documents that its users click."""
