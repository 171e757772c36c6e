"""Debian's nginx.conf with the exported lines must start, keep users apart, and cache for the anonymous."""

import os
import re
import shutil
from contextlib import contextmanager
from itertools import count

import pytest

from tests.engines.logs import access_line
from tests.running import run_stages
from tests.servers import nginx_server
from tests.servers.backends import application
from tests.servers.nginx_server import DIRECT, FRONT_CONTROLLER, SKIPS, WORDPRESS, passing, pasted_in
from tests.servers.running import INSTALLED, LOOPBACK, free_port, serving

pytestmark = pytest.mark.engines
in_ci = pytest.mark.in_ci

WHO = ("HTTP_AUTHORIZATION", "HTTP_X_API_KEY", "HTTP_X_SHOPPER_TOKEN")
CREDENTIALS = [
    ("Authorization", "{}"),
    ("X_Api_Key", "{}"),
    ("Cookie", "session={}"),
    ("X_Shopper_Token", "{}"),
]
NUMBERS = count()
TEMPORARY = "".join(
    f"{name}_temp_path temp;" for name in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
)


def answer(variables):
    """The backend answers with whoever asked, and with a number that is new each time."""
    session = re.findall(r"session=(\w+)", variables.get("HTTP_COOKIE", ""))
    who = "".join([*(variables.get(name, "") for name in WHO), *session])
    account = "".join(re.findall(r"account=(\w+)", variables["REQUEST_URI"]))
    cookie = ["Set-Cookie: session=new"] if "welcome" in variables["REQUEST_URI"] else []
    return cookie, f"{who}@{variables['HTTP_HOST']}{account} {next(NUMBERS)}"


def debian(root):
    """Make the folders of a new Debian with nginx, whose configuration then names those under `root`."""
    shutil.copytree(INSTALLED / "nginx/etc", root / "etc")
    for folder in ("run", "var/cache", "var/log/nginx", "var/lib/nginx", "var/www/html"):
        (root / folder).mkdir(parents=True)
    (root / "var/www/html/index.php").touch()
    (root / "etc/nginx/conf.d/temporary.conf").write_text(TEMPORARY)
    return root / "etc/nginx/nginx.conf"


def passed(module):
    header = "proxy_set_header X-Shopper-Token" if module == "proxy" else f"{module}_param SHOPPER"
    return [f"include {module}_params;", f"{header} $http_x_shopper_token;"]


@contextmanager
def advised(root, export, module, today, *settings, server=DIRECT, arguments="q=w{q}&account={odd}&_={now}"):
    config, port = debian(root), free_port()

    def write_site(lines, backend):
        above, inside = pasted_in([*passed(module), *lines])
        inside = server.replace("PASS", f"{passing(module, backend)}\n{inside}\n")
        site = f"{above}\nserver {{ listen {LOOPBACK}:{port}; root /var/www/html;\n{inside} }}"
        (config.parent / "sites-enabled/shop").write_text(site)

    def get(arguments="q=tea", method="GET", path="/search", **headers):
        named = {name.replace("_", "-"): value for name, value in headers.items()}
        return nginx_server.get(port, f"{path}?{arguments}".rstrip("?"), named, method)[1].rpartition(" ")[
            ::2
        ]

    log = (
        access_line(now // 5, arguments.format(q=now * now % 97, odd=now % 2, now=now)) for now in range(9000)
    )
    (root / "access.log").write_text("".join(log))
    with application(module, answer) as backend:
        write_site(today, backend)
        run_stages(
            None, root / "access.log", root / "out", "studies=engine", f"engine.config={config}", *settings
        )
        write_site([*today, *export("nginx", root / "out")[0].splitlines()], backend)
        for file in (config, config.parent / "sites-enabled/shop"):
            text = re.sub(r" /(etc|var|run)/", rf" {root}/\1/", file.read_text())
            file.write_text(text.replace("user www-data;", "user root;" if os.geteuid() == 0 else ""))
        command = [INSTALLED / "bin/nginx", "-p", root, "-c", config, "-e", "error.log", "-g", "daemon off;"]
        with serving(command, root, port):
            yield get


def caching(module, *more):
    return (
        f"{module}_cache_path /var/cache/s keys_zone=s:1m;",
        f"{module}_cache s;",
        f"{module}_cache_valid 5m;",
        *more,
    )


def assert_users_are_apart(get):
    for number, (header, form) in enumerate(CREDENTIALS):
        asked = [{header: form.format("ann")}, {header: form.format("bob")}, {}, {header: form.format("ann")}]
        assert [get(f"q=w{number}", **headers)[0] for headers in asked] == ["ann@a", "bob@a", "@a", "ann@a"]
    assert [get()[0], get(Host="b")[0], get("q=tea&account=1")[0]] == ["@a", "@b", "@a1"]
    assert get("q=welcome") != get("q=welcome")
    get("q=head", "HEAD")
    assert get("q=head")[0] == "@a"
    assert get() == get()
    assert get(Cookie="_ga=1") != get(Cookie="_ga=1")


@pytest.mark.parametrize(
    ("module", "server", "today"),
    [
        pytest.param("proxy", DIRECT, (), marks=in_ci),
        pytest.param("proxy", DIRECT, caching("proxy"), marks=in_ci),
        ("proxy", f"proxy_buffering off; {DIRECT}", caching("proxy")),
        ("fastcgi", FRONT_CONTROLLER, ()),
        pytest.param(
            "fastcgi",
            FRONT_CONTROLLER,
            caching("fastcgi", "fastcgi_cache_key $request_uri;", "fastcgi_ignore_headers Set-Cookie;"),
            marks=in_ci,
        ),
        ("uwsgi", DIRECT, caching("proxy")),
        ("scgi", DIRECT, caching("scgi")),
    ],
)
def test_nobody_gets_another_users_results(tmp_path, export, module, server, today):
    with advised(tmp_path, export, module, today, server=server) as get:
        assert_users_are_apart(get)
        assert get() == get("q=tea&_=7") == get("utm_source=x&q=tea&gclid=1")


@in_ci
def test_only_anonymous_searches_get_past_a_rule_against_arguments(tmp_path, export):
    today = caching(
        "fastcgi", "fastcgi_cache_key $host$request_uri;", "fastcgi_ignore_headers Set-Cookie;", *SKIPS
    )
    with advised(tmp_path, export, "fastcgi", today, server=WORDPRESS, arguments="q=w{q}") as get:
        assert_users_are_apart(get)
        for arguments in ("q=tea&preview=true", "p=1", "preview=true&q=tea"):
            assert get(arguments) != get(arguments)
        page = get("", path="/about")
        assert get("", path="/about", Cookie="_ga=1") == page
        assert get("", path="/about", Cookie="wordpress_logged_in=1") != page


@in_ci
def test_only_the_cookies_that_the_operator_names_are_passed_over(tmp_path, export):
    with advised(tmp_path, export, "proxy", (), "engine.harmless_cookies=[_ga, _ga_*]") as get:
        anonymous = get()
        assert get(Cookie="_ga=1") == get(Cookie="_ga=2; _ga_X7=3") == anonymous
        for cookies in ("_ga=1; session=ann", "session=ann; _ga=1"):
            assert get(Cookie=cookies)[0] == "ann@a"
        for cookies in ("_ga=1, session=ann", "_gat=1", "x_ga=1"):
            assert get(Cookie=cookies) != anonymous
        assert get() == anonymous
