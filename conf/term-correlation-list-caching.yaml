# "Exploiting query term correlation for list caching in web search engines" (2013).
# Add index.documents or index.term_df for your collection.
studies: [lists]
query:
  # The paper's pairs are ordered, so the terms of a query must not be sorted.
  normalize: basic
split:
  test_fraction: 0.3333
pairs:
  windows: [1, 2, 5, 10]
  support_shares: [0.001]
  confidences: [0.5]
list_cache:
  policies: [lru, lfu, qtfdf, qtca]
  objective: term_hit_rate
  qtca_renews: [false]
  qtca_fetch_after_hits: 2
