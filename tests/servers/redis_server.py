"""Record an application that keeps result pages in a real Redis."""

import csv
import re
import socket
import subprocess
from dataclasses import dataclass
from datetime import UTC, datetime

import pytest

from tests.servers.running import (
    INSTALLED,
    LOOPBACK,
    Counted,
    Recording,
    counted_in_test_phase,
    free_port,
    serving,
)

SECONDS = 13


@dataclass(frozen=True)
class Scenario:
    config: str
    ttl_seconds: int | None = None
    page_bytes: int = 4096
    program: str = "bin/redis-server"
    file: str = "redis.conf"


REDIS_8 = {"program": "redis8/bin/redis-server"}
VALKEY = {"program": "valkey/bin/valkey-server", "file": "valkey.conf"}


LOOPS = ("lru", "full", "lrm", "valkey-full")
SCENARIOS = {
    "lru": Scenario("maxmemory 4mb\nmaxmemory-policy allkeys-lru\n"),
    "lfu": Scenario("maxmemory 3mb\nmaxmemory-policy allkeys-lfu\n", page_bytes=1500),
    "ttl": Scenario("maxmemory 8mb\nmaxmemory-policy allkeys-lru\nmaxmemory-samples 10\n", ttl_seconds=3),
    "full": Scenario("maxmemory 5mb\n"),
    "template": Scenario("maxmemory ${LIMIT:-3}mb\nmaxmemory-policy ${POLICY:-allkeys-random}\n"),
    "lrm": Scenario('maxmemory 3mb\nmaxmemory-policy allkeys-lrm\nsave ""\n', **REDIS_8),
    "volatile-lrm": Scenario("maxmemory 2mb\nmaxmemory-policy volatile-lrm\n", 600, 1500, **REDIS_8),
    "valkey-lru": Scenario("maxmemory 1400kb\nmaxmemory-policy allkeys-lru\n", page_bytes=300, **VALKEY),
    "valkey-lfu": Scenario("maxmemory 3mb\nmaxmemory-policy volatile-lfu\n", 600, 1500, **VALKEY),
    "valkey-full": Scenario("maxmemory 5mb\n", **VALKEY),
}


def record(folder, scenario, traffic, pasted=None):
    if not (INSTALLED / scenario.program).exists():
        pytest.skip(f"tests/servers/install needs micromamba for {scenario.program}")
    port, config, log = free_port(), folder / scenario.file, folder / "searches.csv"
    config.write_text(scenario.config + (pasted or ""))
    with (folder / "filled.conf").open("w") as filled:  # A container's shell fills a template in like this.
        subprocess.run(["sh", "-c", f"cat <<END\n{scenario.config}END"], stdout=filled, env={}, check=True)
        filled.write(pasted or "")
    command = [INSTALLED / scenario.program, filled.name, "--bind", LOOPBACK, "--port", port, "--save", ""]
    ttl = next(iter(re.findall(r"SET key page EX (\d+)", pasted or "")), scenario.ttl_seconds)
    expiry = ["EX", str(ttl)] if ttl else []
    with (
        serving(command, folder, port),
        socket.create_connection((LOOPBACK, port)) as connection,
        log.open("w", newline="") as lines,
    ):
        stream, writer = connection.makefile("rwb"), csv.writer(lines)
        writer.writerow(["timestamp", "query"])

        def send(_, query):
            writer.writerow([datetime.now(UTC).isoformat(), query])
            if _call(stream, "GET", query) is None:
                _call(stream, "SET", query, "x" * scenario.page_bytes, *expiry)

        def counters():
            info = re.sub(r"(?m)^(os|executable):.*\n", "", _call(stream, "INFO"))  # These name the machine.
            (folder / "info.txt").write_text(info)
            counts = {name: int(value) for name, value in re.findall(r"(\w+):(\d+)\r", info)}
            hits, misses = counts["keyspace_hits"], counts["keyspace_misses"]
            return {"keyspace": Counted(hits + misses, hits, counts["used_memory"])}

        counted = counted_in_test_phase(traffic.queries, send, counters, len(traffic.queries) / SECONDS)
    settings = [f"engine.config={config}", f"engine.counters={folder}/info.txt"]
    settings += [f"engine.ttl={ttl}s"] if ttl else []
    return Recording(log, settings, counted)


def _call(stream, *words):
    stream.write((f"*{len(words)}\r\n" + "".join(f"${len(word)}\r\n{word}\r\n" for word in words)).encode())
    stream.flush()
    reply = stream.readline().decode()
    if reply.startswith("$"):
        return None if int(reply[1:]) < 0 else stream.read(int(reply[1:]) + 2).decode()
    assert reply.startswith(("+OK", "-OOM")), reply
    return reply
