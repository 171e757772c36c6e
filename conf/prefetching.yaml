# Jonassen, Cambazoglu and Silvestri, "Prefetching query results and its impact on search engines", 2012.
# Give it five days of log: three warm the cache up, the fourth stabilises it and the fifth is measured.
# The paper's 850, 1,020 and 1,224 nodes suit only its own log, so backends are calibrated from yours.
studies: [prefetch]
split:
  test_fraction: 0.2
prefetch:
  ttl_hours: 16
  min_age_shares: [0.125, 0.25, 0.5]
  period_minutes: 10
  stabilise_hours: 24
  processors: 8
  target_use: 0.875
  degrade_above: 0.95
  max_unused_prefetches: 2
  age_temp_candidates: 30000
