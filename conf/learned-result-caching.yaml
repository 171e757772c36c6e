# Kucukyilmaz, Cambazoglu, Aykanat and Baeza-Yates, "A machine learning approach for result caching in
# web search engines", 2017: its normal form, model size, capacities and policies.
studies: [result, learned]
query:
  normalize: bag_of_words
models:
  trees: 40
  leaves: 20
result_cache:
  capacities: [1%, 2%, 4%, 8%, 16%]
  policies: [off_lru, mfu, qdev, oracle_theoretical, oracle_practical, mlsc,
             lru, belady, mldc, mldc_admission,
             sdc, sdc_belady, sdc_practical_oracle, sml_lru, off_lru_mldc, mlsdc]
