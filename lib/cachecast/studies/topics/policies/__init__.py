"""Private. Result caches with a section for each topic, and admission rules for any result cache."""
