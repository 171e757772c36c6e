"""Record an application that keeps result pages in a real Redis."""

import csv
import re
import socket
from dataclasses import dataclass
from datetime import UTC, datetime

from tests.servers.running import (
    INSTALLED,
    LOOPBACK,
    Counted,
    Recording,
    counted_in_test_phase,
    free_port,
    serving,
)

PER_SECOND = 700


@dataclass(frozen=True)
class Scenario:
    config: str
    ttl_seconds: int | None = None
    page_bytes: int = 4096


LOOPS = ("lru", "full")
SCENARIOS = {
    "lru": Scenario("maxmemory 4mb\nmaxmemory-policy allkeys-lru\n"),
    "lfu": Scenario("maxmemory 3mb\nmaxmemory-policy allkeys-lfu\n", page_bytes=1500),
    "ttl": Scenario("maxmemory 8mb\nmaxmemory-policy allkeys-lru\nmaxmemory-samples 10\n", ttl_seconds=3),
    "full": Scenario("maxmemory 5mb\n"),
}


def record(folder, scenario, traffic, pasted=None):
    port, config, log = free_port(), folder / "redis.conf", folder / "searches.csv"
    config.write_text(scenario.config + (pasted or ""))
    command = [INSTALLED / "bin/redis-server", config, "--bind", LOOPBACK, "--port", port, "--save", ""]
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
            (folder / "info.txt").write_text(info := _call(stream, "INFO"))
            counts = {name: int(value) for name, value in re.findall(r"(\w+):(\d+)\r", info)}
            hits, misses = counts["keyspace_hits"], counts["keyspace_misses"]
            return {"keyspace": Counted(hits + misses, hits, counts["used_memory"])}

        counted = counted_in_test_phase(traffic.queries, send, counters, PER_SECOND)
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
