"""Record a real nginx that caches the pages of a second server in the same process."""

import os
import re
from collections import Counter
from dataclasses import dataclass
from urllib.parse import urlencode

from tests.servers.running import (
    INSTALLED,
    Client,
    Counted,
    Recording,
    counted_in_test_phase,
    free_port,
    serving,
    until,
)
from tests.servers.traffic import pages

PER_SECOND = 400
PAGE_BYTES = {"small": 2_000, "usual": 6_000, "large": 11_000}
CONFIG = """{user}daemon off;
pid nginx.pid;
events {{}}
http {{
    log_format cached '$remote_addr - $remote_user [$time_local] "$request" $status $body_bytes_sent '
                      '"$http_referer" "$http_user_agent" $upstream_cache_status';
    access_log off;
    client_body_temp_path temp; proxy_temp_path temp; fastcgi_temp_path temp;
    uwsgi_temp_path temp; scgi_temp_path temp;
    map $arg_q $page {{ ~^[a-h] small; ~^[i-r] usual; default large; }}
{zone}
    server {{
        listen 127.0.0.1:{port};
        access_log access.log cached;
        location /search {{
            proxy_pass http://127.0.0.1:{backend};
{location}
        }}
    }}
    server {{
        listen 127.0.0.1:{backend};
        root pages;
        location / {{ {answer} }}
    }}
}}
"""


def plain(query, chance):
    return [{"q": query}]


def tracked(query, chance):
    tracker = {"click": chance.getrandbits(40)} if chance.random() < 0.3 else {}
    return [{"q": query, "page": page + 1, **tracker} for page in pages(chance)]


@dataclass(frozen=True)
class Scenario:
    zone: str
    location: tuple[str, ...] = ("proxy_cache_valid 200 10m;",)
    requests: object = plain


LOOPS = ("min-uses",)
SCENARIOS = {
    "max-size": Scenario("max_size=4m"),
    "inactive": Scenario("inactive=10s", requests=tracked),
    "valid": Scenario("", ("proxy_cache_valid 3s;", 'proxy_cache_key "$uri|$arg_q|$arg_page";'), tracked),
    "min-uses": Scenario("inactive=15s", ("proxy_cache_valid any 1h;", "proxy_cache_min_uses 2;")),
}


def configuration(lines, port, answer="try_files /$page =404;"):
    """A later directive takes the place of an earlier one of its name, as when an export is pasted."""

    def name(line):
        return tuple(line.split()[: 3 if line.startswith(("map", "proxy_set_header")) else 1])

    lines = {name(line): line for line in lines if line and line[0] != "#"}.values()
    in_http = [line for line in lines if line.startswith(("map", "proxy_cache_path"))]
    parts = {"zone": "\n".join(in_http), "location": "\n".join(line for line in lines if line not in in_http)}
    user = "user root;\n" if os.geteuid() == 0 else ""  # Its workers must be able to enter the tests' folder.
    return CONFIG.format(port=port, backend=free_port(), user=user, answer=answer, **parts)


def record(folder, scenario, traffic, pasted=None):
    port, config, log = free_port(), folder / "nginx.conf", folder / "access.log"
    (folder / "pages").mkdir()
    for name, size in PAGE_BYTES.items():
        (folder / "pages" / name).write_text("x" * size)
    zone = f"proxy_cache_path cache keys_zone=search:10m {scenario.zone};"
    lines = [zone, "proxy_cache search;", *scenario.location, *(pasted or "").splitlines()]
    config.write_text(configuration(lines, port))

    def counters():
        client.send("/")  # nginx has logged every search once it answers this.
        statuses = Counter(line.split()[-1] for line in log.read_text().splitlines() if "/search" in line)
        (folder / "statuses.txt").write_text("".join(f"{n} {status}\n" for status, n in statuses.items()))
        return {"search": Counted(statuses.total(), statuses["HIT"], _disk_bytes(folder / "cache"))}

    def send(_, request):
        assert client.send(f"/search?{urlencode(request)}")[0].status == 200

    with serving([INSTALLED / "bin/nginx", "-p", folder, "-c", config, "-e", "error.log"], folder, port):
        client = Client(port)
        counted = counted_in_test_phase(traffic.requests(scenario.requests), send, counters, PER_SECOND)
        if limit := re.search(r"max_size=(\d+)m", config.read_text()):  # The cache manager may be asleep.
            until(lambda: _disk_bytes(folder / "cache") <= int(limit[1]) << 20, seconds=30)
            counted["search"] = counted["search"]._replace(memory_bytes=_disk_bytes(folder / "cache"))
    return Recording(log, [f"engine.config={config}", f"engine.counters={folder}/statuses.txt"], counted)


def _disk_bytes(cache):
    total = 0
    for file in cache.iterdir():
        try:
            total += 512 * file.stat().st_blocks
        except FileNotFoundError:  # The cache manager was quicker.
            continue
    return total
