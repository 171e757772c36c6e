"""Every scenario, and those whose advice is tried as well."""

import os

from tests.servers import nginx_server, opensearch_server, redis_server, solr_server

SERVERS = {"solr": solr_server, "opensearch": opensearch_server, "redis": redis_server, "nginx": nginx_server}
CASES = [(engine, name) for engine, server in SERVERS.items() for name in server.SCENARIOS]
_USUAL_LOOPS = [
    *(("solr", name) for name in ("plain", "paging", "filters", "two-shards")),
    ("opensearch", "pages"),
    ("redis", "lru"),
    ("redis", "full"),
    ("nginx", "min-uses"),
]
LOOPS = CASES if os.environ.get("LOOPS") == "all" else _USUAL_LOOPS
