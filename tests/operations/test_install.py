"""Install into a new environment, and run from a folder far from the checkout."""

import json
import os
import subprocess
import sys

import pytest

from tests.operations.commands import CHECKOUT, cachecast

pytestmark = pytest.mark.operations

ELSEWHERE = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}


def test_a_wheel_and_a_git_url_run_the_demo_and_a_preset(log, tmp_path):
    subprocess.run([sys.executable, "-m", "venv", tmp_path / "venv"], check=True)
    options = {"cwd": tmp_path, "env": ELSEWHERE}
    installed = {"command": [tmp_path / "venv/bin/cachecast"], **options}

    def pip(*given):
        subprocess.run([tmp_path / "venv/bin/pip", "--quiet", *given], check=True, **options)

    pip("wheel", "--no-deps", CHECKOUT)
    for number, source in enumerate([*tmp_path.glob("*.whl"), f"git+{CHECKOUT.as_uri()}"]):
        pip("uninstall", "--yes", "cachecast")
        pip("install", source)
        cachecast("demo", "--out", f"demo{number}", "--studies", "result", **installed)
        preset = ("--config", "term-correlation-list-caching")
        cachecast("run", "--logs", log, "--out", f"out{number}", *preset, **installed)
        assert "lru" in (tmp_path / f"demo{number}/report.html").read_text()
        assert json.loads((tmp_path / f"out{number}/summary.json").read_text())["list_cache_metrics"]


def test_an_installed_spark_3_5_stays(tmp_path):
    subprocess.run([sys.executable, "-m", "venv", tmp_path], check=True)
    install = [tmp_path / "bin/pip", "install", "--quiet"]
    subprocess.run([*install, "pyspark==3.5.*"], check=True, env=ELSEWHERE)
    planned = subprocess.check_output([*install, "--dry-run", "--report", "-", CHECKOUT], env=ELSEWHERE)
    names = {each["metadata"]["name"] for each in json.loads(planned)["install"]}
    assert names & {"cachecast", "pyspark"} == {"cachecast"}
