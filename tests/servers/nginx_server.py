"""Record a real nginx that caches the pages of a small application."""

import http.client
import os
import re
import zlib
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from urllib.parse import quote_plus, urlencode

from tests.servers.backends import application
from tests.servers.running import (
    INSTALLED,
    LOOPBACK,
    Counted,
    Recording,
    counted_in_test_phase,
    free_port,
    serving,
    until,
)
from tests.servers.traffic import pages

PAGE_BYTES = (2_000, 6_000, 11_000)
HITS, MISSES = ("HIT", "UPDATING"), ("MISS", "EXPIRED", "STALE")
CONFIG = """{user}daemon off;
pid nginx.pid;
events {{ worker_connections 1024; }}
http {{
    log_format cached '$remote_addr - $remote_user [$time_local] "$request" $status $body_bytes_sent '
                      '"$http_referer" "$http_user_agent" {times}$upstream_cache_status';
    access_log off;
    client_body_temp_path temp; proxy_temp_path temp; fastcgi_temp_path temp;
    uwsgi_temp_path temp; scgi_temp_path temp;
{zone}
    server {{
        listen 127.0.0.1:{port};
        access_log access.log cached;
        root site;
        location = /ping {{ access_log off; return 204; }}
{server}
    }}
}}
"""
DIRECT = "location /search { PASS }"
FRONT_CONTROLLER = r"""index index.php;
location / { try_files $uri $uri/ /index.php$is_args$args; }
location ~ \.php$ { try_files $uri =404; PASS }"""
WORDPRESS = f"""set $skip_cache 0;
if ($query_string != "") {{ set $skip_cache 1; }}
if ($request_uri ~* "/wp-admin/|/feed/") {{ set $skip_cache 1; }}
if ($http_cookie ~* "wordpress_logged_in") {{ set $skip_cache 1; }}
{FRONT_CONTROLLER}"""
NAMED = """location / { error_page 418 = @app; if ($arg_q) { return 418; } try_files $uri @app; }
location @app { PASS }"""
REWRITTEN = r"""rewrite ^/search/([^/]+)/$ /find?q=$1 last;
location ^~ /find { if ($args ~ "(^|&)page=") { set $paged 1; } PASS }
location ~ ^/f { return 404; }"""


def plain(query, chance):
    return [f"/search?{urlencode({'q': query})}"]


def tracked(query, chance):
    tracker = {"click": chance.getrandbits(40)} if chance.random() < 0.3 else {}
    return [f"/search?{urlencode({'q': query, 'page': page + 1, **tracker})}" for page in pages(chance)]


def in_path(query, chance):
    return [f"/search/{quote_plus(query)}/{f'?page={page + 1}' if page else ''}" for page in pages(chance)]


def blog(query, chance):
    return [f"/search/{quote_plus(query)}/" if chance.random() < 0.3 else f"/?s={quote_plus(query)}"]


def bursts(query, chance):
    return plain(query, chance) * chance.choice([1, 1, 2, 3, 5])


@dataclass(frozen=True)
class Scenario:
    zone: str = ""
    location: tuple[str, ...] = ("proxy_cache_valid 200 10m;",)
    requests: object = plain
    module: str = "proxy"
    server: str = DIRECT
    seconds: float | None = None
    """How long the traffic lasts, whatever its length, where time matters."""
    backend_seconds: float = 0
    """If the backend is slow, requests are sent without waiting for the one before."""


def _cached(module, *more):
    return (f"{module}_cache_valid 200 10m;", f"{module}_cache_key $host$request_uri;", *more)


def _concurrent(*lines):
    return Scenario("", lines, bursts, seconds=22.5, backend_seconds=0.08)


SKIPS = ("fastcgi_cache_bypass $skip_cache;", "fastcgi_no_cache $skip_cache;")
LOOPS = ("wordpress", "min-uses", "buffering-off", "no-lock")
SCENARIOS = {
    "max-size": Scenario("max_size=4m", seconds=22.5),
    "inactive": Scenario("inactive=10s", requests=tracked, seconds=22.5),
    "valid": Scenario(
        "", ("proxy_cache_valid 3s;", 'proxy_cache_key "$uri|$arg_q|$arg_page";'), tracked, seconds=22.5
    ),
    "min-uses": Scenario(
        "inactive=15s", ("proxy_cache_valid any 1h;", "proxy_cache_min_uses 2;"), seconds=22.5
    ),
    "fastcgi": Scenario("", _cached("fastcgi"), tracked, "fastcgi", FRONT_CONTROLLER),
    "wordpress": Scenario("", _cached("fastcgi", *SKIPS), blog, "fastcgi", WORDPRESS),
    "uwsgi-named": Scenario("", _cached("uwsgi"), plain, "uwsgi", NAMED),
    "scgi-no-key": Scenario("", ("scgi_cache_valid 10m;",), plain, "scgi"),
    "rewritten": Scenario(
        "",
        ("proxy_cache_valid 10m;", "proxy_cache_key $uri$arg_q;", "proxy_no_cache $paged;"),
        in_path,
        server=REWRITTEN,
    ),
    "bypass": Scenario(
        "", ("proxy_cache_valid 10m;", "proxy_cache_key $arg_q;", "proxy_cache_bypass $arg_click;"), tracked
    ),
    "other-module": Scenario(
        "",
        ("proxy_cache_path other keys_zone=other:1m;", "proxy_cache other;", "uwsgi_cache off;"),
        module="uwsgi",
    ),
    "buffering-off": Scenario(server=f"proxy_buffering off;\n{DIRECT}"),
    "no-lock": _concurrent("proxy_cache_valid 10m;"),
    "lock": _concurrent("proxy_cache_valid 10m;", "proxy_cache_lock on;"),
    "lock-expiring": _concurrent("proxy_cache_valid 2s;", "proxy_cache_lock on;"),
    "updating": _concurrent(
        "proxy_cache_valid 2s;", "proxy_cache_lock on;", "proxy_cache_use_stale updating;"
    ),
}


def pasted_in(lines):
    """Return the text for the http block and for the location. A later directive takes the place of an
    earlier one of its name, as when an export is pasted."""

    def name(line):
        words = line.split()
        if words[0] == "map":
            return re.search(r"\$\w+ \{", line)[0]
        return tuple(words[: 2 if words[0].endswith(("_param", "_set_header")) else 1])

    lines = {name(line): line for line in lines if line and line[0] != "#"}.values()
    in_http = [line for line in lines if re.match(r"map|\w+_cache_path", line)]
    return "\n".join(in_http), "\n".join(line for line in lines if line not in in_http)


def passing(module, port):
    return f"{module}_pass {'http://' if module == 'proxy' else ''}{LOOPBACK}:{port};"


def get(port, url, headers=(), method="GET"):
    connection = http.client.HTTPConnection(LOOPBACK, port, timeout=60)
    connection.request(method, url, headers={"Host": "a"} | dict(headers))
    response = connection.getresponse()
    page = response.read().decode()
    connection.close()
    assert response.status < 300, (url, response.status)
    return response, page


def _page(variables):
    return [], "x" * PAGE_BYTES[zlib.crc32(variables["REQUEST_URI"].partition("&")[0].encode()) % 3]


def _configuration(scenario, port, backend, pasted):
    module = scenario.module
    lines = [f"{module}_cache_path cache keys_zone=search:10m {scenario.zone};", f"{module}_cache search;"]
    lines += [] if module == "proxy" else [f"{module}_param REQUEST_URI $request_uri;"]
    zone, location = pasted_in([*lines, *scenario.location, *pasted.splitlines()])
    if f"{module}_cache off;" in location:  # Only the cache of another module is left.
        zone, location = zone.partition("\n")[2], location.replace(f"{module}_cache off;", "")
    return CONFIG.format(
        user="user root;\n" if os.geteuid() == 0 else "",  # Its workers must be able to enter the folder.
        times="$request_time " if scenario.backend_seconds else "",
        zone=zone,
        port=port,
        server=scenario.server.replace("PASS", f"{passing(module, backend)}\n{location}\n"),
    )


def record(folder, scenario, traffic, pasted=None):
    port, config, log, sent = free_port(), folder / "nginx.conf", folder / "access.log", []
    (folder / "site").mkdir()
    (folder / "site/index.php").touch()

    def counters():
        for each in sent:
            each.result()
        get(port, "/ping")  # nginx has logged every search once it answers this.
        statuses = Counter(line.split()[-1] for line in log.read_text().splitlines())
        (folder / "statuses.txt").write_text("".join(f"{n} {status}\n" for status, n in statuses.items()))
        hits, misses = (sum(statuses[name] for name in names) for names in (HITS, MISSES))
        return {"search": Counted(hits + misses, hits, _disk_bytes(folder / "cache"))}

    def send(_, url):
        sent.append(clients.submit(get, port, url)) if scenario.backend_seconds else get(port, url)

    requests = traffic.requests(scenario.requests)
    with application(scenario.module, _page, scenario.backend_seconds) as backend:
        config.write_text(_configuration(scenario, port, backend, pasted or ""))
        command = [INSTALLED / "bin/nginx", "-p", folder, "-c", config, "-e", "error.log"]
        with serving(command, folder, port), ThreadPoolExecutor(400) as clients:
            per_second = scenario.seconds and len(requests) / scenario.seconds
            counted = counted_in_test_phase(requests, send, counters, per_second)
            if limit := re.search(r"max_size=(\d+)m", config.read_text()):  # The cache manager may be asleep.
                until(lambda: _disk_bytes(folder / "cache") <= int(limit[1]) << 20, seconds=30)
                counted["search"] = counted["search"]._replace(memory_bytes=_disk_bytes(folder / "cache"))
    statistics = [f"engine.counters={folder}/statuses.txt"] if (folder / "cache").exists() else []
    return Recording(log, [f"engine.config={config}", *statistics], counted)


def _disk_bytes(cache):
    total = 0
    for file in cache.glob("*"):
        try:
            total += 512 * file.stat().st_blocks
        except FileNotFoundError:  # The cache manager was quicker.
            continue
    return total
