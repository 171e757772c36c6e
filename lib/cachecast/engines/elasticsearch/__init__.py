"""The shard request cache of OpenSearch and Elasticsearch."""
