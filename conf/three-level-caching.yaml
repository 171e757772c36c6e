# Long and Suel, "Three-level caching for efficient query processing in large web search engines" (2005).
# Add index.documents, or index.term_df, for your collection.
studies: [projections]
query:
  normalize: bag_of_words
projection_cache:
  stores: projections
  block_bytes: 4096
three_level:
  # The paper's result cache holds the whole log, so its capacity has no effect.
  result_policy: infinite
  projection_policy: landlord_admission
