"""What is taken as today's cache under each module and rule, and what is advised."""

import json

import pytest

from cachecast.engines import paste
from cachecast.engines.nginx.export import IN_HTTP
from tests.engines.local import Run, caches_of, written
from tests.engines.logs import START, access_line

LOG = [access_line(now, f"q=w{now % 50}") for now in range(1000)]
LONG_LOG = [access_line(now, f"q=w{now % 50}") for now in range(9000)]
PHP = r"location / { try_files $uri /index.php?$args; } location ~ \.php$"
NAMED = "location / { try_files $uri @finder; } location @finder"
SKIPPED = 'set $uncached 0;\nif ($args != "") { set $uncached 1; }\n'
SKIPS = "fastcgi_cache_bypass $uncached; fastcgi_no_cache $uncached;"


def site(module, location="location /", passing=None, inside="", above=""):
    lines = f"{module}_cache finder; {module}_cache_key $host$request_uri; {module}_cache_valid 200 15m;"
    zone = f"{module}_cache_path /var/cache/nginx/finder keys_zone=finder:10m max_size=300m inactive=2h;"
    server = f"server {{\n{location} {{ {passing or module}_pass app; {lines} {inside} }} }}"
    return {"nginx.conf": f"http {{ {zone} {above} {server} }}"}


def advised_lines(cache):
    return paste.lines("nginx", cache["cache"], cache["advised"]["settings"])


@pytest.mark.parametrize(
    ("module", "location"),
    [("uwsgi", "location /"), ("scgi", "location /"), ("fastcgi", PHP), ("proxy", NAMED)],
)
def test_the_cache_of_the_module_that_passes_the_search_on_is_todays(tmp_path, module, location):
    (cache,) = caches_of(tmp_path, LOG, site(module, location))
    assert cache["today"]["settings"] == {
        "module": module,
        f"{module}_cache_path": "/var/cache/nginx/finder",
        "keys_zone": "finder:10m",
        "max_size": "300m",
        "inactive": "2h",
        f"{module}_cache_valid": "200 15m",
        f"{module}_cache_key": "$host$request_uri",
    }
    assert (cache["today"]["hits"], cache["withheld"]) == (250, None)
    assert all(line.startswith(module) for line in advised_lines(cache).values())


@pytest.mark.parametrize(
    ("files", "lookups", "cause", "fix"),
    [
        (
            site("proxy", "proxy_buffering off; location /"),
            300,
            "proxy_buffering off (nginx.conf, line 2)",
            "proxy_buffering on;",
        ),
        (
            site("uwsgi", inside="uwsgi_buffering off;"),
            300,
            "under uwsgi_buffering off",
            "uwsgi_buffering on;",
        ),
        (
            site("proxy", passing="uwsgi"),
            0,
            "has no effect on uwsgi_pass",
            "uwsgi_cache_path /var/cache/nginx-search ",
        ),
        (
            site("proxy", passing="scgi", inside="proxy_no_cache $cookie_id;"),
            0,
            "no effect",
            "scgi_no_cache $cookie_id ",
        ),
        (
            site("fastcgi", SKIPPED + PHP, inside=SKIPS),
            0,
            'if ($args != "") (nginx.conf, line 3) keeps every search',
            "default $uncached;",
        ),
        (
            site("proxy", inside="proxy_no_cache $args;"),
            300,
            "proxy_no_cache $args (nginx.conf, line 2)",
            "default $args;",
        ),
    ],
)
def test_a_cache_that_stores_no_search_is_none_and_gets_its_fix(tmp_path, files, lookups, cause, fix):
    (cache,) = caches_of(tmp_path, LOG, files)
    today = cache["today"]
    assert (today["settings"], today["lookups"], today["hits"], cache["risk"]) == ({}, lookups, 0, None)
    assert cause in cache["diagnosis"]
    assert fix in "\n".join(advised_lines(cache).values())
    assert cache["advised"]["hits"] >= 250


def test_the_summary_names_the_rule_and_changes_only_its_use(tmp_path, export):
    run = Run(None, tmp_path, LONG_LOG, written(tmp_path, site("fastcgi", SKIPPED + PHP, inside=SKIPS)))
    assert run.said.startswith('The rule if ($args != "") (nginx.conf, line 3) keeps every search out')
    assert "no cache for searches" not in run.said
    removed = [line.split()[1] for line in run.screen.splitlines() if line.startswith("- ")]
    assert removed == ["fastcgi_cache_key", "fastcgi_cache_bypass", "fastcgi_no_cache"]
    assert "proxy_cache" not in export("nginx", run.out)[0]


def test_searches_that_were_let_through_need_no_more_advice(tmp_path):
    lines = advised_lines(*caches_of(tmp_path, LOG, site("fastcgi", SKIPPED + PHP, inside=SKIPS)))
    above = " ".join(lines.pop(name) for name in IN_HTTP if name in lines)
    text = (
        f"http {{ {above} server {{ {SKIPPED}{PHP} {{ fastcgi_pass app; {' '.join(lines.values())} }} }} }}"
    )
    (cache,) = caches_of(tmp_path, LOG, {"nginx.conf": text})
    assert (cache["risk"], cache["withheld"], cache["diagnosis"]) == (None, None, None)
    assert (cache["today"]["hits"], cache["advised"]) == (250, cache["today"])


@pytest.mark.parametrize(
    ("rule", "arguments"),
    [
        ("if ($arg_q) { set $uncached 1; }", ""),
        ("if ($uri ~ ^/search) { set $uncached 1; }", ""),
        (SKIPPED + "if ($remote_addr = 192.0.2.7) { set $uncached 1; }", ""),
        (SKIPPED + "if ($http_user_agent ~ Mobile) { set $uncached 1; }", ""),
        (SKIPPED, "&token=7"),
    ],
)
def test_no_rule_is_overridden_that_may_keep_users_apart(tmp_path, rule, arguments):
    log = [access_line(now, f"q=w{now % 50}{arguments}") for now in range(1000)]
    (cache,) = caches_of(tmp_path, log, site("fastcgi", f"{rule} location /", inside=SKIPS))
    assert "keeps every search out" in cache["diagnosis"]
    assert cache["advised"]["settings"] == {}


@pytest.mark.parametrize(
    ("key", "risk", "fixed"),
    [
        ("fastcgi_cache_key $host$arg_q;", "as nginx rewrote it", "$request_method|$host$arg_q$request_uri"),
        ("", "has no fastcgi_cache_key", "$scheme$request_method$host$request_uri"),
        (
            "fastcgi_cache_key $host$uri$args;",
            "as nginx rewrote it",
            "$request_method|$host$uri$args$request_uri",
        ),
    ],
)
def test_a_key_that_merges_the_pages_of_a_front_controller_is_fixed(tmp_path, key, risk, fixed):
    text = site("fastcgi", PHP)["nginx.conf"].replace("fastcgi_cache_key $host$request_uri;", key)
    (cache,) = caches_of(tmp_path, LOG, {"nginx.conf": text})
    assert risk in cache["risk"]
    assert cache["advised"]["settings"]["fastcgi_cache_key"] == fixed


def test_a_rule_inside_the_location_keeps_out_only_its_share(tmp_path):
    log = [access_line(now, f"q=w{now % 50}{'&page=2' * (now % 2)}") for now in range(1000)]
    (cache,) = caches_of(
        tmp_path, log, site("fastcgi", inside=f"if ($arg_page) {{ set $uncached 1; }} {SKIPS}")
    )
    assert "if ($arg_page) (nginx.conf, line 2) keeps 50% of the searches out" in cache["diagnosis"]
    assert (cache["today"]["lookups"], cache["notes"]) == (150, [])


def test_a_lone_site_file_is_not_blamed_for_what_nginx_conf_may_set(tmp_path):
    text = "fastcgi_cache_path /c keys_zone=s:1m; server { location / { include snippets/php.conf; } }"
    php = "fastcgi_pass app; fastcgi_cache s; fastcgi_cache_valid 15m;"
    (cache,) = caches_of(tmp_path, LOG, {"sites-available/shop": text, "snippets/php.conf": php})
    assert cache["today"]["hits"] == 250
    assert "No fastcgi_cache_key was given" in cache["warnings"][0]


def test_an_include_that_matches_nothing_never_means_no_cache(tmp_path):
    files = {"nginx.conf": "http { include conf.d/*.conf; server { location / { proxy_pass http://app; } } }"}
    (cache,) = caches_of(tmp_path, LOG, files)
    assert "No file matches include conf.d/*.conf (nginx.conf, line 1)" in cache["withheld"]
    (tmp_path / "conf.d").mkdir()
    assert caches_of(tmp_path, LOG, files)[0]["advised"]["hits"] > 0


@pytest.mark.parametrize(("listen", "is_guarded"), [("80", False), ("443 ssl", True)])
def test_the_variable_of_a_certificate_is_used_only_where_nginx_has_it(tmp_path, listen, is_guarded):
    (cache,) = caches_of(tmp_path, LOG, site("proxy", f"listen {listen}; location /"))
    assert ("$ssl_client" in advised_lines(cache)["proxy_no_cache"]) == is_guarded


def _json_line(now, query):
    return (
        json.dumps(
            {"time": START + now, "request_uri": f"/search?{query}", "status": 200, "request_time": 3.001}
        )
        + "\n"
    )


@pytest.mark.parametrize(
    "line",
    [
        lambda now, query: access_line(now, query)[:-1] + ' "-" "Agent 1.000" 3.000 2.998\n',
        lambda now, query: access_line(now, query)[:-1] + ' "-" "-" "-" uct="0.000" rt=3.000\n',
        _json_line,
    ],
)
def test_equal_requests_at_once_all_miss_until_the_lock_is_on(tmp_path, line):
    log = [line(20 * (number // 10), f"q=w{number // 10}") for number in range(1000)]
    (cache,) = caches_of(tmp_path, log, site("proxy"))
    assert (cache["today"]["hits"], cache["advised"]["hits"]) == (0, 270)
    assert "Without proxy_cache_lock" in cache["diagnosis"]
    assert advised_lines(cache)["proxy_cache_lock"] == "proxy_cache_lock on;"


def test_bursts_in_a_log_without_durations_get_a_warning(tmp_path):
    log = [access_line(20 * (number // 10), f"q=w{number // 10}") for number in range(1000)]
    assert "Log $request_time" in caches_of(tmp_path, log, site("proxy"))[0]["warnings"][-1]


def test_a_random_argument_is_named_on_the_screen_with_a_key_to_confirm(tmp_path):
    log = (access_line(now, f"q=w{now % 50}&random={now}") for now in range(9000))
    run = Run(None, tmp_path, log, written(tmp_path, site("proxy")))
    assert "The argument random, which hardly ever repeats, costs" in run.said
    assert "map $request_uri $search_uri" in run.said
