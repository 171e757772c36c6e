"""Start a server on the loopback address, talk to it, and keep what it counted."""

import http.client
import json
import socket
import subprocess
import time
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

HERE = Path(__file__).parent
INSTALLED = HERE.parents[1] / ".servers"
LOOPBACK = "127.0.0.1"


class Counted(NamedTuple):
    lookups: int
    hits: int
    memory_bytes: int

    def since(self, before):
        return Counted(self.lookups - before.lookups, self.hits - before.hits, self.memory_bytes)


@dataclass
class Recording:
    log: Path
    settings: list[str]
    """What an operator would tell cachecast."""
    counted: dict[str, Counted]
    """By cache, in the last 30% of the searches. The first is the cache of results."""


def free_port():
    with socket.socket() as probe:
        probe.bind((LOOPBACK, 0))
        return probe.getsockname()[1]


@contextmanager
def serving(command, folder, port):
    output = folder / "server.out"
    with output.open("w") as sink:
        process = subprocess.Popen(list(map(str, command)), cwd=folder, stdout=sink, stderr=sink)
    try:
        until(lambda: process.poll() is not None or _listens(port))
        assert process.poll() is None, output.read_text()[-3000:]
        yield
    finally:
        process.terminate() if "nginx" in str(command[0]) else process.kill()
        process.wait()


def java(server, *properties):
    options = ["-Xmx1g", "-XX:+UseSerialGC", "-Duser.timezone=UTC"]
    options += [f"-Dlog4j.configurationFile={HERE / server / 'log4j2.xml'}", *properties]
    return ["java", *options, "-cp", f"{INSTALLED / server}:{INSTALLED / server}/*", "Serve"]


def until(is_ready, seconds=180):
    deadline = time.monotonic() + seconds
    while not is_ready():
        assert time.monotonic() < deadline, "the server did not come up"
        time.sleep(0.1)


def _listens(port):
    with socket.socket() as probe:
        return probe.connect_ex((LOOPBACK, port)) == 0


class Client:
    def __init__(self, port):
        self.connection = http.client.HTTPConnection(LOOPBACK, port, timeout=180)

    def send(self, path, body=None, method=None, kind="application/json"):
        content = body if body is None or isinstance(body, bytes) else json.dumps(body)
        self.connection.request(method or ("POST" if body else "GET"), path, content, {"Content-Type": kind})
        response = self.connection.getresponse()
        return response, response.read()

    def call(self, *arguments, **options):
        response, content = self.send(*arguments, **options)
        assert response.status < 300, content[:2000]
        return json.loads(content)


def counted_in_test_phase(requests, send, counters, per_second=None):
    """Send the requests, at a steady rate if time matters. `counters` reads the server's own."""
    started = time.monotonic()
    for number, request in enumerate(requests):
        if number == len(requests) * 7 // 10:
            before = counters()
        if per_second:
            time.sleep(max(0, started + number / per_second - time.monotonic()))
        send(number, request)
    return {cache: counts.since(before[cache]) for cache, counts in counters().items()}
