# Every setting, at its default. Pass a file of the ones you change as --config, or one at a time as
# --set KEY=VALUE. `make defaults` writes this file from the settings.py files of lib/cachecast.

# The studies to run; --studies sets this too. result includes engine, which can also run alone.
studies: ["result", "learned", "topics", "prefetch", "lists", "projections"]

# How logs are read.
logs:
  # Which column holds what. Null finds a column by its usual names; false ignores an optional one.
  # Write a nested field as a.b, and a column of a file with no header as its number, from 1.
  columns:
    # The query text. Required in the log. In a log of web requests, or Solr's, name a parameter, or a
    # path such as /search/*.
    query: null
    # When the search arrived. Required in the log.
    timestamp: null
    # The day, where the timestamp column holds only the time of day.
    date: null
    # A user, session or address. Stored only as a salted hash.
    user: null
    # The type of each row, where the log has clicks or other events beside its searches.
    event: null
    # What the rows of one search share, where it has several.
    search_id: null
    # The result page. Part of the cache key.
    page: null
    # A list of clicked URLs, or one URL where the log has a row per click.
    clicked_url: null
    # The ranks of those clicks, from 1.
    clicked_rank: null
    # The number of clicks, where the log does not list them.
    clicks: null
    # The number of matching documents.
    result_count: null
    # The time that the search took, in milliseconds.
    latency_ms: null
    # Whether the user was logged in.
    logged_in: null
    # Further columns of the cache key. Null takes those named like filters or a sort; [] takes none.
    key_fields: null
  # Read only the rows in which each of these columns has one of its values, in any letter case, as in
  # {action: search, site: [de, at]}.
  where: {}
  # The zone of times that name none, and of hour-of-day features, such as Europe/Berlin.
  timezone: "UTC"
  # The encoding of text logs and of escapes in URLs, such as cp1251 or shift_jis. Null detects it.
  encoding: null
  # How to read a date such as 01/02/26. Null looks for a day above 12, and stops if there is none.
  date_order: null
  # The day of a log that gives only times of day, and has no date in its file name.
  date: null
  # Study only searches from this date or time on.
  since: null
  # Study only searches before this date or time.
  until: null
  # Keep only so many days, the last being that of the newest search, and delete all older searches from
  # the output folder for good. Null keeps everything.
  retain_days: null
  # Searches to leave out. They are listed in rejected_rows.
  drop:
    # Keep only the first of searches that agree in every column that is read.
    duplicates: false
    # Python regular expressions. Drop a query if one matches all of it, as typed, in any letter case.
    queries: []
    # Drop every search of a user who made more than this many in any one clock hour.
    user_searches_per_hour: null
  # A row past a limit is rejected.
  limits:
    # The longest line of a text log.
    line_characters: 1000000
    # The longest query.
    query_characters: 4096
    # The deepest nesting in a line of JSON.
    json_depth: 64
    # The most that a zip or tar archive may unpack to, such as 20GB. Past it, the run stops.
    archive_bytes: 4294967296
    # Stop if more than this share of a file's rows, and more than three, cannot be parsed. Empty queries
    # and lines that are not searches do not count.
    unparsable_share: 0.1
  # The salt of user hashes. Null draws one for the output folder and keeps it there.
  user_salt: null

# When two searches count as the same query.
query:
  # exact; basic (lower case, white space collapsed); bag_of_words (NFKC, lower case, punctuation
  # removed, terms sorted). Choose what your engine does before it looks in its cache.
  normalize: "basic"
  # Correct each query's spelling first, as the settings under spelling say.
  correct_spelling: false

# The five phases, by count of searches. The first four share the history by their weights.
split:
  # The share of searches, at the end of the log, on which hits are counted.
  test_fraction: 0.3
  # Start the test phase at this date or time, in place of test_fraction.
  test_start: null
  # Searches that only fill the feature windows.
  warmup_weight: 10
  # Searches that models learn from.
  training_weight: 35
  # Searches in which the labels of training can still come true.
  cooldown_weight: 10
  # Searches on which parameters are tuned.
  validation_weight: 15

# The result caches to replay.
result_cache:
  # Sizes, in entries or as a share of the test phase's distinct queries.
  capacities: ["1%", "2%", "4%", "8%", "16%"]
  # The policies to replay. Null replays every policy of the chosen studies.
  policies: null
  # What result policies are tuned and recommended for: the most hits, or the least backend time,
  # warming included.
  objective: "hit_rate"
  # A Python file whose POLICIES lists policies of your own, to replay beside the others. It is run as
  # code. docs/python-api.md has an example.
  policy_file: null

# The engine that you run. ttl, flush_every and autowarm also apply to every study's result policies.
engine:
  # auto tells it from config, or else from the log's format. With none, a cache in front is advised.
  name: "auto"
  # Its own configuration: solrconfig.xml, a Solr home or a folder of configsets, opensearch.yml,
  # elasticsearch.yml, redis.conf or nginx.conf. What that includes, and Solr's schema, are found beside
  # it. Null assumes the shipped defaults.
  config: null
  # A saved copy of its statistics. They give its heap, its documents and the sizes of its entries, and
  # the prediction is checked against them.
  counters: null
  # The heap of one node of Solr, OpenSearch or Elasticsearch, such as 8g. Null takes it from the
  # statistics, or from solr.in.sh or jvm.options beside config, and never guesses.
  heap: null
  # The most memory that the advice may spend, over all cores or nodes, such as 512MB. Null allows what
  # is usual for the engine, or what it has today if that is more. The heap limits it too.
  memory: null
  # The cookies that change no result, such as _ga or _ga_*. nginx caches no request that has any other.
  harmless_cookies: []
  # How long a result may be served after it was computed, such as 10m or 6h. Null is for ever in the
  # studies. For a Redis, nginx or live cache that is put in front, null is flush_every, or else 10m.
  ttl: null
  # The time between the Solr commits or Elasticsearch refreshes that empty the cache, such as 15s or
  # 1h. Null takes Solr's commits from its log, and never empties any other cache.
  flush_every: null
  # The top entries that are computed again at each flush, as Solr's autowarmCount: a number, or a share
  # of those in the cache such as "50%".
  autowarm: 0
  # A longer log is sampled by query down to about this many searches, for engine_metrics alone.
  sample_searches: 1000000

# The live cache, and a Redis that is advised in front of the engine. Their TTL is engine.ttl, else
# engine.flush_every, else 10m.
front_cache:
  # exact keeps apart all queries that are typed differently. normalized lets those share a result that
  # query.normalize and query.correct_spelling make equal. Choose it only if your engine answers them
  # alike: most tell "a OR b" from "a or b".
  key: "exact"

# How traces are spread over tasks.
replay:
  # Pieces to cut a trace into. A result cache in N pieces is a cache sharded N ways by key. auto takes
  # as few as max_task_searches allows.
  partitions: "auto"
  # The most searches that auto hands to one task. A task needs up to 300 bytes for each.
  max_task_searches: 20000000
  # With more searches than this before the test phase, a result policy's grid is tried on a sample of
  # about this many, and only its three best points on all of validation.
  tuning_searches: 500000

# Where list lengths come from. With neither documents nor term_df, they are modelled from the log.
index:
  # The indexed documents, as Parquet, Delta or JSON Lines.
  documents: null
  # The text of a document. Null takes the first of text, body, content and contents.
  text_column: null
  # What the log's clicks call a document. Null takes the first of url, uri and id, if there is one.
  url_column: null
  # A TSV, CSV or Parquet table of terms and their document counts. It gives the lengths even where
  # documents is set too.
  term_df: null
  # The number of documents behind term_df (null: its largest count) or behind modelled lengths (null: a
  # million). Documents are always counted.
  document_count: null
  # The stemmer that the index uses, such as porter, english or german. Null leaves terms whole.
  stemmer: null
  # The length of a term that term_df lacks. Null takes half of its smallest count, rounded up.
  absent_term_df: null
  # The length of an English stop word that term_df lacks. 0 means that the index holds no such list.
  absent_stop_word_df: 0
  # The number of terms in a document, for modelled lengths.
  modelled_document_terms: 300

# The speller, for the misspelled feature and for query.correct_spelling.
spelling:
  # A UTF-8 file with a word and its count on each line. Null takes SymSpell's English words.
  dictionary: null
  # An unknown word is misspelled if this many edits, or fewer, make it a known one.
  max_edits: 1
  # Shorter words are left alone: nearly every abbreviation is one edit from some word.
  min_letters: 5

# How the XGBoost models are trained.
models:
  # Tasks that train one model together, if Spark can run that many at once. Under dynamic allocation
  # one does. Another number gives slightly different trees.
  workers: 2
  # A model with more searches to learn from takes a sample of about this many.
  max_training_searches: 400000
  # Seeds that sample, and XGBoost's own.
  seed: 0
  # Trees in each model but the hazard models. The paper has 40.
  trees: 60
  # Leaves in each of those trees. The paper has 20.
  leaves: 32
  # The share of each of those trees that is kept.
  learning_rate: 0.15
  # A repeated query's last search has no IAT-Next. Label it with the longest gap possible, or leave it
  # out of training.
  last_searches: "longest_gap"
  # Trees in the hazard model. Training and scoring times grow in proportion.
  hazard_trees: 100
  # The depth of those trees.
  hazard_depth: 5
  # Log-spaced buckets of age that the hazard model tells apart.
  hazard_buckets: 10

# What the learned result caches try on validation.
learned:
  # Searches in a segment of mldc, as multiples of the cache's capacity.
  segment_sizes: [0.25, 0.5, 1.0, 2.0, 4.0]
  # How much a sure singleton adds to the natural logarithm of its predicted IAT-Next.
  singleton_weights: [32.0]
  # mldc_admission refuses a query whose chance of being a singleton is above this.
  singleton_thresholds: [0.5, 0.7, 0.9]
  # What ranks a learned static set: a predicted next arrival, as in the paper, or a predicted count.
  # latest and mean take the scores of mldc instead, at a query's latest search or over all of them.
  static_estimate: ["next_arrival", "count"]
  # Whether hazard gives way to the best policy with no model, at a capacity where that beat it on
  # validation.
  hazard_guard: true

# The costs of one search node. The defaults are Table 5 of the learned result caching paper.
response_time:
  # Shares of the terms searched before the test phase whose lists are in memory.
  list_cache_shares: [0.0, 0.25, 0.5]
  # Which terms' lists those are.
  list_cache_ranking: "frequency_per_posting"
  # The size of a disk block.
  block_bytes: 512
  # The size of a document.
  document_bytes: 512
  # The size of a posting.
  posting_bytes: 8
  # Documents on a result page.
  results: 10
  # One disk seek.
  seek_ms: 8.5
  # The rotational latency after a seek.
  rotation_ms: 4.17
  # Reading one block. The paper prints nanoseconds, but 512 bytes at 100 MiB/s take microseconds.
  block_read_us: 4.883
  # Ranking one posting.
  scoring_ns: 200.0
  # Making snippets, for each byte of a document.
  snippet_ns: 10.0
  # Looking a query up in the result cache.
  lookup_ns: 40.0
  # Computing a search's features.
  features_ns: 800.0
  # One prediction. hazard makes one for each bucket of age.
  prediction_ns: 166.0

# How queries get their topics.
topics:
  # Your own topics, in place of LDA: a CSV, TSV, Parquet or Delta table with the columns query and
  # topic.
  table: null
  # The number of topics, or a list to choose from by held-out likelihood. auto takes a fifth of the
  # square root of the distinct queries before validation, from 2 to 500.
  count: "auto"
  # The document that a query is paired with: pages (clicked, from index.documents); urls or hosts (the
  # queries that led to the same click); sessions; queries (the query alone). auto takes the first that
  # the log supports.
  source: "auto"
  # A shorter page is left out. Stop words do not count.
  min_page_words: 5
  # A longer page is left out.
  max_page_words: 100000
  # The most queries in the document of a URL, a host or a session. The most frequent are taken.
  document_queries: 10
  # A longer pause between a user's searches starts a new session.
  session_gap_minutes: 30.0
  # The stemmer for topic words, such as porter, english or german. Null leaves words whole.
  stemmer: "porter"
  # Words to drop besides the English stop words.
  stop_words: ["www", "com", "org", "net", "http"]
  # A pair whose likeliest topic has a smaller probability does not vote.
  min_confidence: 0.2
  # A word that is in fewer searches of history is never listed as a topic's word.
  min_word_searches: 10
  # Spark ML's online LDA, and its vocabulary.
  lda:
    # Fixes the sample of pairs and the model.
    seed: 0
    # Updates of the model, each from one batch.
    iterations: 20
    # The size of a batch, in query-document pairs for each topic.
    pairs_per_topic: 12
    # Tasks that share a batch. Another number gives another model. Above 2, sums are taken in any order,
    # so two runs agree only up to rounding.
    partitions: 2
    # A word in fewer of the sample's documents is dropped.
    min_word_documents: 3
    # A word in a larger share of them is dropped.
    max_word_share: 0.25
    # The commonest words that remain are the vocabulary.
    max_words: 30000

# The values to tune topic caches on. The static share takes those of sdc: 0, 0.1 and so on to 1.
topic_cache:
  # Parts of the entries outside the static cache that go to topics. The rest is the dynamic cache.
  topic_parts: [0.0, 0.2, 0.5, 0.8, 0.95]
  # Static shares of a topic's section.
  topic_static_shares: [0.0, 0.4, 0.7, 0.9]
  # Fixes the random topics of std_shuffled_topics.
  shuffle_seed: 0

# Admission rules that the topics study tries, besides none.
admission:
  # polluting admits short, frequent queries; singleton_oracle refuses those that occur only once.
  rules: ["polluting", "singleton_oracle"]
  # The policies of the result and topics studies to put behind each rule. Null takes sdc, belady and
  # the five topic caches.
  policies: null
  # polluting admits a query with at least this many requests in history (the paper's X)...
  min_requests: 3
  # ...fewer terms than this (Y)...
  terms_below: 5
  # ...and fewer characters than this (Z).
  characters_below: 20

# Prefetching into an infinite result cache with a TTL. Capital letters are the paper's symbols.
prefetch:
  # The strategies to simulate. Null simulates all.
  strategies: null
  # T: how long a result may be served after it was computed.
  ttl_hours: 16.0
  # Other TTLs for which to report backend traffic, opportunity, risk and benefit.
  compared_ttl_hours: [1.0, 2.0, 4.0, 8.0, 16.0, 24.0, 48.0]
  # R, as shares of T: no younger result is prefetched. Each is simulated.
  min_age_shares: [0.125, 0.25, 0.5]
  # s: how often the prefetch queue is selected anew.
  period_minutes: 10.0
  # How long before the test phase prefetching starts.
  stabilise_hours: 24.0
  # K: the backends to simulate. A search takes its service time divided by K, so with logged latency 1
  # is the backend that wrote the log. Null calibrates a poor, a medium and a high one.
  nodes: null
  # The calibrated poor and high backends are this factor below and above medium.
  size_step: 1.2
  # The length of the peak that the medium backend just carries, and over which overflow is counted.
  # Null takes the time in which 10,000 searches arrive on average, from a minute to an hour.
  peak_seconds: null
  # P: the searches that a backend computes at once.
  processors: 8
  # f: the share of the processors up to which prefetching fills the backend. 0 leaves no budget.
  target_use: 0.875
  # The use of the processors above which waiting searches are computed only in part. Null never is.
  degrade_above: 0.95
  # The window over which use and user load are averaged.
  monitor_seconds: 60.0
  # Where a query's service time comes from. auto takes logged latency if the log has any.
  service_time: "auto"
  # From list lengths: one node's time for any search.
  overhead_ms: 5.0
  # From list lengths: one node's time for each posting of a search's lists.
  posting_ns: 200.0
  # The most times that the paper's online strategies and the oracles prefetch an entry between two
  # searches. It does not bind on_hazard.
  max_unused_prefetches: 2
  # The most entries that age_temp selects for a period.
  age_temp_candidates: 30000
  # Whether the next-arrival model is fitted to seconds or to their logarithm.
  gap_scale: "seconds"
  # A search with no later one in the warm-up has no gap. Leave it out of that model's training, or
  # label it with the time that was left of the warm-up.
  unreturned_searches: "dropped"
  # Trees in the model of on_hazard.
  hazard_trees: 40
  # Log-spaced buckets of age that this model tells apart.
  hazard_buckets: 4
  # How strongly on_hazard puts off a refresh that the backend will have time for before expiry.
  hazard_patience: 25.0

# The ordered pairs of terms that QTCA mines from history.
pairs:
  # How many consecutive searches a pair may span. 1 keeps it within a query.
  windows: [1, 2, 5, 10]
  # The least support, as a share of the searches mined; the paper's is 0.001. term_pairs holds the
  # pairs that reach the lowest, and QTCA is tuned over all.
  support_shares: [0.001, 5.0e-05]
  # The least confidence, used in the same way; the paper's is 0.5.
  confidences: [0.5, 0.2]
  # No pair with less support is kept, however short the log.
  least_support: 3
  # Only this many terms from the start of a query are paired.
  max_terms: 8
  # Count a pair each time its second term recurs in the window, so that confidence can pass 1.
  counts_repeats: false

# The caches of posting lists to replay. Their costs are those of response_time.
list_cache:
  # Sizes: in bytes, such as 64MB or 2GiB, or as a share of all the lists that the log asks for.
  capacities: ["5%", "10%", "20%", "40%"]
  # The policies to replay.
  policies: ["lru", "lfu", "qtfdf", "qtfdf_static", "qtca", "landlord"]
  # What every policy is tuned for, on validation.
  objective: "response_ms"
  # Landlord's candidates for the share of a lease that its first renewal keeps, and that later ones do.
  renewals: [[0.0, 0.0], [0.5, 0.25], [0.9, 0.9], [1.0, 1.0]]
  # Candidates for whether a list that QTCA spares becomes the newest, or stays next in line.
  qtca_renews: [false, true]
  # A list has its associates fetched once it has had more hits than this since it was admitted.
  qtca_fetch_after_hits: 2
  # It must also have been cached for this many queries.
  qtca_fetch_after_queries: 0
  # Fetch ahead between the terms of a query, as the paper's Algorithm 2 can be read. This flatters
  # QTCA: a list that the query still waits for counts as a hit.
  qtca_fetches_mid_query: false

# How to divide memory between a result cache and a list cache.
memory_split:
  # The size of one cached result page.
  result_bytes: 4096
  # The memory for both, given as for list_cache.
  budgets: ["5%", "20%", "80%"]
  # The shares of it to try giving to results.
  result_shares: [0.0, 0.05, 0.1, 0.2, 0.4, 0.6, 0.8, 0.9, 1.0]
  # The result cache. A learned or topic policy needs its study.
  result_policy: "lru"
  # The list cache. It is tuned anew for each split.
  list_policy: "landlord"

# How many documents the two terms of a pair share.
intersections:
  # Only this many terms from the start of a query have projections.
  max_terms: 8
  # The share of index.documents to count in. Below 1, sizes are scaled up and marked as estimates.
  document_sample: 1.0
  # With no documents, a size is estimated as shorter × (longer / documents) ^ exponent. 1 takes terms
  # to be independent, and 0 takes the shorter list to lie inside the longer.
  exponent: 0.84

# The disk caches of projected lists to replay, below the result cache of three_level.
projection_cache:
  # Sizes, given as for list_cache.
  capacities: ["2.5%", "10%", "40%"]
  # The policies to replay.
  policies: ["none", "greedy_preloaded", "greedy_online", "landlord", "landlord_alpha", "landlord_second_encounter", "landlord_admission", "hybrid"]
  # A projection for each term of a pair, or one intersection for both.
  stores: "projections"
  # The unit of reading, writing and space.
  block_bytes: 4096
  # The part of response_time.posting_bytes that an intersection stores once for its two terms.
  document_id_bytes: 4
  # Make a projection only from lists that its query reads anyway. False makes any pair's for free.
  needs_full_lists: true
  # Candidates for the share of a lease that its first renewal keeps, and that later ones do.
  renewals: [[0.0, 0.0], [0.5, 0.25], [0.9, 0.9], [1.0, 1.0]]
  # Candidates for base and weight. A projection is admitted once its pair's count in the window exceeds
  # base + weight × size / benefit.
  admissions: [[0.0, 4.0], [0.0, 32.0], [0.0, 128.0], [1.0, 1.0], [1.0, 8.0], [1.0, 32.0], [1.0, 128.0], [2.0, 32.0]]
  # Candidates for the window that admission and greedy look back over, as a share of the log.
  window_shares: [0.3]
  # How often greedy chooses again, as a share of the log.
  period_share: 0.15
  # Candidates for the share of the cache that hybrid lets greedy protect.
  greedy_shares: [0.5]

# The result, projection and list caches together.
three_level:
  # The result cache on top, also for the projection study. A learned or topic policy needs its study.
  result_policy: "lru"
  # Its size, given as for result_cache.
  result_capacity: "16%"
  # The projection cache in the middle.
  projection_policy: "landlord_admission"
  # Its size.
  projection_capacity: "40%"
  # The sizes of the LRU list cache at the bottom.
  list_capacities: ["2.5%", "10%", "40%"]

# List and projection traces that are cut into replay.partitions are cut by time.
time_slices:
  # The searches replayed before each slice and not counted. Null takes an eighth of
  # replay.max_task_searches.
  warmup_searches: null
  # The slices of validation on which parameters are tuned, where a slice cannot see the whole log.
  tunes_on: "last"

# The result cache that the engine runs today. The recommendation is measured against it.
baseline:
  # Its policy. Solr's CaffeineCache is closest to wtinylfu.
  policy: "lru"
  # Its size, in entries or as a share of the test phase's distinct queries; 0 is no cache. Null
  # compares policies at the recommended size.
  capacity: null

# What the report answers, and what it may show.
report:
  # For each, the report names the smallest cache that reaches it.
  target_hit_rates: [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9]
  # For each, in bytes or such as 512MB, the report gives the entries that fit, at
  # memory_split.result_bytes an entry, and their hit rate.
  memory_budgets: [10000000, 100000000, 1000000000, 10000000000]
  # More memory stops paying once twice the entries add less hit rate than this. 0.01 is one point.
  min_gain_per_doubling: 0.01
  # The report, summary.json and exported configuration show no query or topic word that was searched
  # for fewer times than this.
  min_count: 10

upkeep:
  # How long jobs/upkeep.py keeps the files of replaced table versions, for readers and time travel.
  retain_hours: 168.0

# Where the work runs. Under spark-submit, its flags choose the master, the memory and the jars.
spark:
  # auto runs the result study in this process, with no Java, if no master is set and the log fits the
  # machine's memory. always leaves it to Spark too. never refuses whatever needs Spark.
  use: "auto"
  # A Spark master URL. Null takes the one in spark-defaults.conf, or else local[*].
  master: null
  # The JVM's heap, such as 8g. Null takes 2g for each core, up to a third of the machine.
  driver_memory: null
  # auto uses the Delta that Spark already has, or else downloads it once. provided never downloads. On
  # a machine with no network, list the paths of the delta-spark and delta-storage jars.
  delta_jars: "auto"
  # Further Spark properties, such as {spark.executor.memory: 8g}.
  conf: {}
