"""Each request is followed to its server and its location, and through the rules that keep it out."""

import re

import pytest

from cachecast.engines.nginx.routing import servers_for, visit
from cachecast.engines.nginx.variables import Shape
from cachecast.errors import InputError
from tests.engines.local import configured, written
from tests.engines.nginx_routes import ROUTES, SITE

ZONE = "proxy_cache_path /c keys_zone=s:1m; proxy_cache_valid 5m;"


def handler_of(folder, text, **files):
    return configured(written(folder, {"nginx.conf": text, **files})).handler


def shape_of(url, host=None, **shown):
    path, _, arguments = url.partition("?")
    return Shape(host, path, "GET", tuple(re.findall(r"(\w+)=", arguments)), **shown)


def test_a_request_reaches_the_location_that_it_does_in_nginx(tmp_path):
    site = re.sub(r"PASS\((.+?)\)", r"set $name \1; proxy_pass http://app;", SITE)
    config = handler_of(tmp_path, f"server {{ {site} }}").config
    visits = {url: visit(config, config.servers[0], shape_of(url)) for url in ROUTES}
    assert all(each.location for each in visits.values())
    assert {url: each.expanded("$name $uri $skip").text for url, each in visits.items()} == ROUTES


@pytest.mark.parametrize(
    ("host", "name"),
    [
        ("a.shop.test", "a.shop.test"),
        ("b.shop.test", "*.shop.test"),
        ("shop.other", "shop.*"),
        ("x7.test", r"~^x\d"),
        ("blog.test", ".blog.test"),
        (None, "a.shop.test"),
    ],
)
def test_the_server_is_chosen_by_the_host(tmp_path, host, name):
    passing = "location / { proxy_pass http://app; }"
    names = [r"~^x\d", "shop.*", "*.shop.test", "a.shop.test", ".blog.test"]
    text = "server { listen 80; server_name a.shop.test; return 301 https://$host; }" + "".join(
        f"server {{ listen 443; server_name {each}; {'proxy_cache s;' * (each[0] == 'a')} {passing} }}"
        for each in names
    )
    config = handler_of(tmp_path, ZONE + text).config
    assert servers_for(config, shape_of("/", host))[0].words("server_name") == [name]


MAPS = """map $is_args $has { default 1; "" 0; } map $http_cookie $in { ~*logged_in 1; default 0; }
          map $in$has $skip { default 1; 00 0; }"""


@pytest.mark.parametrize(
    ("above", "server", "url", "shown", "mode", "doubt"),
    [
        (MAPS, "", "/s?q=", {}, 0, None),
        (MAPS, "", "/s/tea", {}, 3, ("bounds", "$http_cookie")),
        (MAPS, "", "/s/tea", {"cookies": ("_ga",)}, 3, None),
        (MAPS, "", "/s/tea", {"cookies": ("wp_logged_in_7",)}, 0, None),
        ("", 'if ($request_uri ~* "/admin/|wp-.*.php") { set $skip 1; }', "/s?q=", {}, 3, None),
        ("", "if ($arg_fresh = 1) { set $skip 1; }", "/s?q=", {}, 3, None),
        (
            "",
            "if ($arg_fresh = yes) { set $skip 1; }",
            "/s?fresh=",
            {},
            3,
            ("unknown", "value of an argument"),
        ),
        (
            "",
            'if ($args ~ "live=true") { set $skip 1; }',
            "/s?live=",
            {},
            3,
            ("unknown", "value of an argument"),
        ),
        (
            "",
            "if ($http_user_agent ~ Mobile) { set $skip 1; }",
            "/s?q=",
            {},
            3,
            ("bounds", "$http_user_agent"),
        ),
        (
            "",
            "set $skip 1; if ($http_x_public) { set $skip 0; }",
            "/s?q=",
            {},
            0,
            ("unknown", "$http_x_public"),
        ),
        ("", "if ($geoip_country_code = DE) { set $skip 1; }", "/s?q=", {}, 3, ("unknown", "$geoip")),
        ("geo $skip { default 0; 192.0.2.0/24 1; }", "", "/s?q=", {}, 3, ("bounds", "$remote_addr")),
        ("", r'if ($uri ~ "\p{L}") { set $skip 1; }', "/s?q=", {}, 3, ("unknown", "only PCRE")),
        ("", "set $skip 0; if ($http_x_secret != a) { return 403; }", "/s?q=", {}, 3, None),
        ("map $skip $skip { default $skip; }", "", "/s?q=", {}, 3, ("unknown", "$skip")),
    ],
)
def test_a_rule_is_evaluated_as_far_as_the_log_shows(tmp_path, above, server, url, shown, mode, doubt):
    location = "proxy_pass http://app; proxy_cache s; proxy_cache_bypass $skip; proxy_no_cache $skip;"
    handler = handler_of(tmp_path, f"{ZONE} {above} server {{ {server} location / {{ {location} }} }}")
    handling = handler(shape_of(url, **shown))
    doubts = [(kind, name) for kind in ("unknown", "bounds") for name in getattr(handling, kind)]
    assert handling.modes[0] == mode
    assert [(kind, doubt[1] in name) for kind, name in doubts] == ([(doubt[0], True)] if doubt else [])


@pytest.mark.parametrize(
    ("key", "unknown"),
    [("$page", []), ("$page$device", ["$http_user_agent"]), ("$page$http_accept", ["$http_accept"])],
)
def test_a_key_is_followed_through_its_variables(tmp_path, key, unknown):
    above = f"{ZONE} proxy_cache_key {key}; map $http_user_agent $device {{ ~Mobile m; }}"
    location = "set $page $host$request_uri; proxy_pass http://app; proxy_cache s;"
    handler = handler_of(tmp_path, f"{above} server {{ location / {{ {location} }} }}")
    assert handler(shape_of("/s?q=")).unknown == unknown
    assert handler.variants(handler.config.locations[-1], False)[1]["proxy_cache_key"] == key


def test_redirects_that_never_end_reach_no_backend(tmp_path):
    assert (
        handler_of(tmp_path, "server { location / { try_files $uri /again; } }")(shape_of("/s")).location < 0
    )


def test_lua_is_passed_over_but_its_checks_are_not_followed(tmp_path):
    lua = """access_by_lua_block { local t = { a = "}" } -- it's fine }\n if t then ngx.exit(403) end }"""
    config = handler_of(tmp_path, f"server {{ location / {{ {lua}\nproxy_pass http://app; }} }}").config
    assert config.locations[-1].block.children("proxy_pass")[0].written.line == 3
    assert config.locations[-1].unmodelled == ["access_by_lua_block (nginx.conf, line 1)"]


def test_a_copied_link_to_a_site_is_followed_by_its_name(tmp_path):
    (tmp_path / "sites-enabled").mkdir()
    (tmp_path / "sites-enabled/shop").symlink_to(tmp_path / "gone/sites-available/shop")
    main = "http { include /etc/nginx/sites-enabled/*; }"
    with pytest.raises(InputError, match="nginx -T"):
        handler_of(tmp_path, main)
    site = {"sites-available/shop": "server { location / { proxy_pass http://app; } }"}
    assert handler_of(tmp_path, main, **site)(shape_of("/s")).location > 0


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (
            "http {\ninclude /etc/nginx/sites-enabled/*; }",
            "line 2: .* matches no file, so there is no server",
        ),
        ("server {\ninclude snippets/fastcgi-cache.conf; }", "line 2: .* is not beside this file"),
        ("server {\nserver_name {{ name }}; }", "line 2: this is a template"),
        (
            "proxy_cache_path /c keys_zone=s:1m;\nuwsgi_cache s;",
            "line 2: no uwsgi_cache_path has keys_zone=s",
        ),
    ],
)
def test_a_configuration_that_cannot_tell_is_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        handler_of(tmp_path, text)
