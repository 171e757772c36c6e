"""A real nginx with the exported lines must keep users apart, and still cache for the anonymous."""

import http.client
from contextlib import contextmanager

import pytest

from tests.engines.logs import access_line
from tests.running import run_stages
from tests.servers import nginx_server
from tests.servers.running import INSTALLED, LOOPBACK, free_port, serving

pytestmark = [pytest.mark.engines, pytest.mark.in_ci]

QUICK = ("studies=result", "result_cache.policies=lru", "result_cache.capacities=100")
WHO = "$http_authorization$http_x_api_key$cookie_session$http_x_shopper_token@$host$arg_account"
PASSED = ("proxy_set_header Host $host;", "proxy_set_header X-Shopper-Token $http_x_shopper_token;")


def configuration(lines):
    """The backend answers with whoever asked, and with a number that is new each time."""
    port = free_port()
    return port, nginx_server.configuration(lines, port, f'return 200 "{WHO} $request_id";')


@contextmanager
def advised(folder, export, today, *settings):
    (folder / "nginx.conf").write_text(configuration([*PASSED, *today])[1])
    log = (access_line(now // 5, f"q=w{now * now % 97}&account={now % 2}&_={now}") for now in range(9000))
    (folder / "access.log").write_text("".join(log))
    run_stages(
        None, folder / "access.log", folder / "out", *QUICK, f"engine.config={folder}/nginx.conf", *settings
    )
    pasted = export("nginx", folder / "out")[0].replace("/var/cache/nginx/search", "cache")
    port, text = configuration([*PASSED, *today, *pasted.splitlines()])
    (folder / "nginx.conf").write_text(text)

    def get(arguments="q=tea", **headers):
        connection = http.client.HTTPConnection(LOOPBACK, port)
        named = {name.replace("_", "-"): value for name, value in headers.items()}
        connection.request("GET", f"/search?{arguments}", headers={"Host": "a"} | named)
        return connection.getresponse().read().decode().rpartition(" ")[::2]

    with serving(
        [INSTALLED / "bin/nginx", "-p", folder, "-c", "nginx.conf", "-e", "error.log"], folder, port
    ):
        yield get


@pytest.mark.parametrize(
    "today",
    [(), ("proxy_cache_path cache keys_zone=search:1m;", "proxy_cache search;", "proxy_cache_valid 5m;")],
)
def test_nobody_gets_another_users_results(tmp_path, export, today):
    with advised(tmp_path, export, today) as get:
        for number, (header, form) in enumerate(
            [
                ("Authorization", "{}"),
                ("X_Api_Key", "{}"),
                ("Cookie", "session={}"),
                ("X_Shopper_Token", "{}"),
            ]
        ):
            query = f"q=w{number}"
            asked = [
                {header: form.format("ann")},
                {header: form.format("bob")},
                {},
                {header: form.format("ann")},
            ]
            assert [get(query, **headers)[0] for headers in asked] == ["ann@a", "bob@a", "@a", "ann@a"]
        assert [get()[0], get(Host="b")[0], get("q=tea&account=1")[0]] == ["@a", "@b", "@a1"]
        assert get() == get() == get("q=tea&_=7") == get("utm_source=x&q=tea&gclid=1")
        assert get(Cookie="_ga=1") != get(Cookie="_ga=1")


def test_only_the_cookies_that_the_operator_names_are_passed_over(tmp_path, export):
    with advised(tmp_path, export, (), "engine.harmless_cookies=[_ga, _ga_*]") as get:
        anonymous = get()
        assert get(Cookie="_ga=1") == get(Cookie="_ga=2; _ga_X7=3") == anonymous
        for cookies in ("_ga=1; session=ann", "session=ann; _ga=1"):
            assert get(Cookie=cookies)[0] == "ann@a"
        for cookies in ("_ga=1, session=ann", "_gat=1", "x_ga=1"):
            assert get(Cookie=cookies) != anonymous
        assert get() == anonymous
