"""A Redis or an nginx in front keeps users apart, expires its pages and evicts no other data."""

import json
import re

import pytest

from cachecast.engines import paste
from cachecast.engines.nginx.export import IN_HTTP
from tests.engines.local import Run, caches_of, written
from tests.engines.logs import START, access_line
from tests.sim.traces import skewed_keys

KEYS = skewed_keys(1, 9000, 30_000)
SEARCHES = ["timestamp,query\n", *(f"{START + now},w{key}\n" for now, key in enumerate(KEYS))]
PROXY = "http {{ {} server {{ location /search {{ proxy_pass http://app; {} }} }} }}"
NO_CACHE = {"nginx.conf": PROXY.format("", "")}


def caching(lines=""):
    zone = "proxy_cache_path /c keys_zone=s:1m;"
    return {"nginx.conf": PROXY.format(zone, f"proxy_cache s; proxy_cache_valid 5m; {lines}")}


def requests(arguments=lambda now: ""):
    return [access_line(now, f"q=w{now % 10}{arguments(now)}") for now in range(3000)]


def advised_lines(cache):
    return paste.lines("nginx", cache["cache"], cache["advised"]["settings"])


def test_an_added_redis_is_promised_the_hits_of_its_ttl_and_of_the_query_as_typed(tmp_path, export):
    """Each of 50 spellings is sent twice, two minutes apart, every 200 minutes."""
    queries = [f"{case}{number}" for number in range(25) for case in "wW"]
    lines = ["timestamp,query\n", *(f"{START + 120 * now},{queries[now // 2 % 50]}\n" for now in range(9000))]
    run = Run(None, tmp_path, lines)
    assert "with a TTL of 10 minutes, it would answer 50.0% of searches" in run.said
    hour, day = map(float, re.findall(r"would add ([\d.]+) points", run.said))
    assert (hour, day) == (0, pytest.approx(50 - 50 / 8, abs=2))
    text = export("redis", run.out)[0]
    assert "They hit 50.0% in the test phase, with a TTL of 600 seconds." in text
    assert "EX 600" in text
    assert "maxmemory-policy volatile-" in text


@pytest.mark.parametrize(
    ("config", "scope"),
    [
        ("", "volatile"),
        ('save ""', "volatile"),
        ("maxmemory-policy volatile-random", "volatile"),
        ('maxmemory-policy allkeys-random\nsave ""', "allkeys"),
        ("maxmemory-policy allkeys-random", "allkeys-random"),
        ('maxmemory-policy allkeys-random\nsave ""\nappendonly yes', "allkeys-random"),
    ],
)
def test_only_a_redis_that_is_just_a_cache_is_given_an_allkeys_policy(tmp_path, config, scope):
    files = {"redis.conf": f"maxmemory 2mb\n{config}"}
    (cache,) = caches_of(tmp_path, SEARCHES, files, "engine.ttl=1h")
    tried = {each["settings"]["maxmemory-policy"] for each in (cache["advised"], *cache["others"])}
    tried -= {cache["today"]["settings"]["maxmemory-policy"]}
    assert bool(tried) == (scope != "allkeys-random")
    assert all(policy.startswith(scope) for policy in tried)


def test_a_new_nginx_cache_skips_personal_requests_and_promises_an_upper_bound(tmp_path, export):
    log = (access_line(now, f"q=w{key}") for now, key in enumerate(KEYS))
    run = Run(None, tmp_path, log, written(tmp_path, NO_CACHE))
    assert "with a TTL of 10 minutes, it would answer at most" in run.said
    assert "an hour would add" in (run.out / "report.html").read_text()
    text = export("nginx", run.out)[0]
    for directive in ("proxy_cache_bypass", "proxy_no_cache"):
        assert f"\n{directive} $http_authorization $http_cookie " in text
    assert "\nproxy_cache_valid 200 10m;" in text
    assert "# Warning: The hit rates are an upper bound" in text


def test_a_log_that_shows_cookies_gives_the_hits_of_the_requests_without(tmp_path):
    cookies = ["", "_ga=1", "session=1", "_ga=1; session=1"]
    line = {"request_method": "GET", "status": 200, "http_authorization": ""}
    lines = [
        json.dumps(
            line | {"time": START + now, "request_uri": "/search?q=a", "http_cookie": cookies[now % 4]}
        )
        + "\n"
        for now in range(2000)
    ]
    for harmless, lookups in (("[]", 150), ("[_ga]", 300)):
        (cache,) = caches_of(tmp_path, lines, NO_CACHE, f"engine.harmless_cookies={harmless}")
        assert (cache["advised"]["lookups"], cache["upper_bound"]) == (lookups, None)


@pytest.mark.parametrize(
    ("lines", "risk", "fixed"),
    [
        ("", "one user's results to another", "proxy_no_cache $http_authorization $http_cookie"),
        ("proxy_cache_key $uri;", "lacks the URL's arguments", "$host|$uri$is_args$args"),
        ("proxy_cache_methods POST;", "one user's results", "proxy_cache_methods GET HEAD;"),
        ("proxy_ignore_headers Set-Cookie;", "one user's results", "$upstream_http_set_cookie"),
        ("proxy_set_header X-Who $http_x_shop_user;", "one user's results", "$http_x_shop_user"),
    ],
)
def test_a_cache_that_leaks_today_is_fixed_though_it_gains_no_hit(tmp_path, lines, risk, fixed):
    (cache,) = caches_of(tmp_path, requests(), caching(lines))
    assert risk in cache["risk"]
    assert fixed in "\n".join(advised_lines(cache).values())


def test_the_pasted_lines_are_no_risk_in_the_next_run(tmp_path):
    log, harmless = requests(lambda now: f"&_={now}"), "engine.harmless_cookies=[_ga]"
    lines = advised_lines(*caches_of(tmp_path, log, NO_CACHE, harmless))
    above = " ".join(lines.pop(name) for name in IN_HTTP if name in lines)
    (cache,) = caches_of(
        tmp_path, log, {"nginx.conf": PROXY.format(above, " ".join(lines.values()))}, harmless
    )
    assert (cache["risk"], cache["withheld"], cache["advised"]) == (None, None, cache["today"])
    assert cache["today"]["hits"] > 850


@pytest.mark.parametrize(
    ("name", "is_dropped", "is_asked_about"),
    [("_", True, False), ("utm_source", True, False), ("account", False, False), ("rnd", False, True)],
)
def test_only_known_trackers_leave_the_key(tmp_path, name, is_dropped, is_asked_about):
    (cache,) = caches_of(tmp_path, requests(lambda now: f"&{name}={now}"), caching())
    assert (cache["advised"]["hits"] > 0) == is_dropped
    assert ["Does it change the results?" in each["remedy"] for each in cache["obstacles"]] == (
        [True] if is_asked_about else []
    )


def test_a_second_use_is_required_only_where_the_cache_can_fill(tmp_path):
    def tried(*overrides):
        (cache,) = caches_of(tmp_path, requests(lambda now: f"&n={now % 3}"), NO_CACHE, *overrides)
        return {
            each["settings"].get("proxy_cache_min_uses", 1) for each in cache["others"] if each["settings"]
        }

    assert (tried(), tried("engine.memory=30kB")) == ({1}, {1, 2})


@pytest.mark.parametrize(("memory", "size"), [("500MB", "470m"), ("100GB", "1g")])
def test_a_new_cache_has_room_to_spare_within_engine_memory(tmp_path, memory, size):
    (cache,) = caches_of(tmp_path, requests(), NO_CACHE, f"engine.memory={memory}")
    assert cache["advised"]["settings"]["max_size"] == size
