"""A search service with the live cache in front of Solr.

    python service.py BUNDLE http://localhost:8983/solr/shop 8080

GET /search?q=red+shoes&page=2 searches, and GET /metrics is for Prometheus. POST /commit drops the cached
results, and POST /reload takes in the bundle that the nightly job has written.
"""

import sys
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlencode, urlsplit
from urllib.request import urlopen

from cachecast_live import BundleError, Cache, Search

ROWS = 10
bundle, core, port = sys.argv[1:]
cache = Cache.load(bundle)


def ask_solr(search: Search) -> bytes:
    parameters = {"q": search.query, "defType": "edismax", "start": ROWS * (search.page - 1), "rows": ROWS}
    with urlopen(f"{core}/select?{urlencode(parameters)}", timeout=10) as answer:
        return answer.read()


class Handler(BaseHTTPRequestHandler):
    def do_GET(self) -> None:
        url = urlsplit(self.path)
        given = {"q": "", "page": "1"} | dict(parse_qsl(url.query))
        if url.path == "/metrics":
            return self.answer(200, cache.prometheus().encode(), "text/plain; version=0.0.4")
        if url.path != "/search" or not given["q"] or not given["page"].isdecimal():
            return self.answer(400, b"Ask for /search?q=WORDS&page=NUMBER")
        try:
            page = cache.get(given["q"], ask_solr, page=max(1, int(given["page"])))
        except OSError as error:
            return self.answer(502, f"Solr failed: {error}".encode())
        return self.answer(200, page, "application/json")

    def do_POST(self) -> None:
        try:
            if self.path == "/commit":
                cache.invalidate()
            elif self.path == "/reload":
                cache.reload(bundle)
                cache.warm(ask_solr)
            else:
                return self.answer(404, b"Post to /commit or /reload")
        except (BundleError, OSError) as error:
            return self.answer(500, str(error).encode())
        return self.answer(200, b"Done")

    def answer(self, status: int, body: bytes, kind: str = "text/plain") -> None:
        self.send_response(status)
        self.send_header("Content-Type", kind)
        self.end_headers()
        self.wfile.write(body)


cache.warm(ask_solr)
ThreadingHTTPServer(("127.0.0.1", int(port)), Handler).serve_forever()
