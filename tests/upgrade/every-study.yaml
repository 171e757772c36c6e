result_cache: {capacities: [40]}
models: {trees: 4, hazard_trees: 4}
topics: {count: 4, lda: {iterations: 4}}
prefetch: {strategies: [no_prefetch, off_freq, on_age, on_hazard], min_age_shares: [0.25], hazard_trees: 4}
list_cache: {capacities: ["10%"]}
projection_cache: {capacities: ["10%"]}
memory_split: {budgets: ["20%"]}
