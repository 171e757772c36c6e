"""A real nginx takes each request to the location that tests/engines expects, and its nginx -T is read."""

import os
import re
import subprocess

import pytest

from cachecast.engines.nginx.variables import Shape
from tests.engines.local import configured
from tests.engines.nginx_routes import ROUTES, SITE
from tests.servers.backends import application
from tests.servers.nginx_server import CONFIG, get
from tests.servers.running import INSTALLED, LOOPBACK, free_port, serving

pytestmark = [pytest.mark.engines, pytest.mark.in_ci]


def test_the_expected_routes_are_those_of_nginx(tmp_path):
    port, user = free_port(), "user root;" if os.geteuid() == 0 else ""
    for folder in ("site", "parts"):
        (tmp_path / folder).mkdir()
    (tmp_path / "site/index.php").touch()
    command = [INSTALLED / "bin/nginx", "-p", tmp_path, "-c", "nginx.conf", "-e", "error.log"]
    with application("proxy", lambda variables: ([], variables["HTTP_ROUTE"])) as backend:
        site = re.sub(r"PASS\((.+?)\)", rf"set $name \1; proxy_pass http://{LOOPBACK}:{backend};", SITE)
        (tmp_path / "parts/site.conf").write_text(site)
        server = 'proxy_set_header Route "$name $uri $skip"; include parts/*.conf; include none/*.conf;'
        (tmp_path / "nginx.conf").write_text(
            CONFIG.format(user=user, times="", zone="", port=port, server=server)
        )
        with serving(command, tmp_path, port):
            assert {url: get(port, url)[1] for url in ROUTES} == ROUTES

    dump = subprocess.run([*command, "-T"], stdout=subprocess.PIPE, stderr=subprocess.STDOUT, check=True)
    (tmp_path / "dump").mkdir()
    (tmp_path / "dump/all.txt").write_bytes(dump.stdout)
    handler = configured(f"engine.config={tmp_path}/dump/all.txt").handler
    written = handler.config.locations[handler(Shape(None, "/", "GET", ("s",))).location].block.written
    assert (written.file.endswith("parts/site.conf"), written.line) == (True, len(SITE.splitlines()))
    assert not handler.config.unmatched
