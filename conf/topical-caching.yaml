# The experiments of Mele, Tonellotto, Frieder and Perego, "Topical result caching in web search engines".
# They suit a log of about 20 million searches. Set index.documents to the clicked pages.
# For its admission experiments, the paper tests on the last 70%: add --set split.test_fraction=0.7.
studies: [topics]
query:
  # The paper lower-cases and drops punctuation. This form also sorts the terms.
  normalize: bag_of_words
split:
  test_fraction: 0.3
result_cache:
  capacities: [64000, 128000, 256000, 512000, 1024000]
  policies:
    - sdc
    - belady
    - belady_bypass
    - std_lru_fixed
    - std_lru_variable
    - std_sdc_c1
    - std_sdc_c2
    - topic_sdc
    - std_one_topic
    - std_shuffled_topics
topics:
  count: [50, 100, 500]
  lda:
    # With 500 topics, a sample of 500,000 pairs.
    iterations: 50
    pairs_per_topic: 20
topic_cache:
  topic_parts: [0, 0.2, 0.5, 0.67, 0.8]
  topic_static_shares: [0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9]
