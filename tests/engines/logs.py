"""Made-up lines of the engines' logs."""

import json
from datetime import UTC, datetime
from urllib.parse import urlencode

START = 1_773_230_400  # Noon.


def _time(seconds):
    return datetime.fromtimestamp(START + seconds, UTC)


def solr_line(seconds, request, core="shop", hits=500):
    """A request is its parameters, with any handler as `path`, or "commit"."""
    start = f"{_time(seconds):%Y-%m-%d %H:%M:%S.%f}"[:-3] + f" INFO  (qtp1-1) [ x:{core} t:1]"
    if request == "commit":
        return f"{start} o.a.s.c.SolrCore Registered new searcher autowarm time: 3 ms\n"
    parameters = urlencode({name: value for name, value in request.items() if name != "path"}, doseq=True)
    start += f" o.a.s.c.S.Request webapp=/solr path={request.get('path', '/select')}"
    return f"{start} params={{{parameters}}} hits={hits} status=0 QTime=3\n"


def slow_line(seconds, source, shard=0, node="node-1", took=0, phase="query"):
    return (
        f"[{_time(seconds):%Y-%m-%dT%H:%M:%S},000][TRACE][i.s.s.{phase}] [{node}] [shop][{shard}] took[1ms], "
        f"took_millis[{took}], total_hits[9 hits], stats[], search_type[QUERY_THEN_FETCH], total_shards[2], "
        f"source[{json.dumps(source)}], id[], \n"
    )


def access_line(seconds, arguments, method="GET"):
    request = f"{method} /search?{arguments} HTTP/1.1"
    return f'192.0.2.1 - - [{_time(seconds):%d/%b/%Y:%H:%M:%S} +0000] "{request}" 200 3000\n'
