# A starting point for `cachecast run` on a standalone cluster. docs/operation.md says how to make the
# archive. --logs and --out must be places that all machines reach.
spark:
  master: spark://spark-master.example.com:7077
  conf:
    spark.archives: cachecast.tar#packages
    spark.executorEnv.PYTHONPATH: packages
    # The executors' Python, of the driver's minor version.
    spark.pyspark.python: /usr/bin/python3
    spark.executor.cores: 4
    # Leave twice as much free on each worker: replays run in Python, outside this heap.
    spark.executor.memory: 12g
