"""A seeded, made-up query log, and the documents that its users click.

Only its repeats are fitted to a real log, and their gaps match in searches, not in time. There is no weekly
cycle, and a burst changes what is asked but not how much. Topics are cleaner than real ones, and a query's
length and words hint at its popularity by construction. Result counts and latencies follow the ranks of
words, not their counts in the documents.
"""
