# A starting point for `cachecast run` on Kubernetes, from a pod that the executors can reach. Untested.
# The image is Spark's, of the driver's version, with cachecast installed, and the connector for the URIs of --logs and --out.
spark:
  master: k8s://https://kubernetes.example.com:6443
  conf:
    spark.kubernetes.container.image: example.com/cachecast:0.1.0
    spark.kubernetes.namespace: cachecast
    spark.driver.host: cachecast-driver.cachecast.svc
    spark.executor.instances: 8
    spark.executor.cores: 4
    spark.executor.memory: 12g
    # Replays run in Python workers, outside the JVM's heap.
    spark.executor.memoryOverhead: 24g
