"""The adviser: one rule, one price of memory and one verdict for every change to a cache."""
