"""Query logs: their layouts, their normal forms, and the synthetic log."""
