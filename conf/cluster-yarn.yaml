# A starting point for `cachecast run` on YARN. Untested. docs/operation.md says how to make the archive.
# Set HADOOP_CONF_DIR, and give --logs and --out as hdfs:// URIs.
spark:
  master: yarn
  conf:
    spark.archives: cachecast.tar#packages
    spark.executorEnv.PYTHONPATH: packages
    # The executors' Python, of the driver's minor version.
    spark.pyspark.python: /usr/bin/python3
    spark.executor.instances: 8
    spark.executor.cores: 4
    spark.executor.memory: 12g
    # Replays run in Python workers, outside the JVM's heap.
    spark.executor.memoryOverhead: 24g
