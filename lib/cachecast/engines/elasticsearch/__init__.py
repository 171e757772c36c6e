"""The shard request cache and the node query cache of Elasticsearch and OpenSearch."""
