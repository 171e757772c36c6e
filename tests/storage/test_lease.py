import json
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pyarrow as pa
import pytest

from cachecast.errors import InputError
from cachecast.execution.local import LocalRuntime
from cachecast.execution.spark import SparkRuntime
from cachecast.execution.tables import Tables
from cachecast.storage import lease as leases
from cachecast.storage.folder import Folder
from cachecast.storage.lease import lease
from cachecast.storage.schema import TableSpec

SCORES = TableSpec("scores", "Score", "hits bigint")
HOLDER = """
import sys
from cachecast.storage.folder import Folder
from cachecast.storage.lease import lease
with lease(Folder.open(sys.argv[1]), ["ingest"]):
    print(flush=True)
    sys.stdin.read()
"""


@pytest.fixture
def folder(tmp_path):
    return Folder.create(str(tmp_path))


def is_granted(folder, writes, reads=()):
    try:
        with lease(folder, writes, reads, patience=0):
            return True
    except InputError as error:
        return "Another run is using" not in str(error) and pytest.fail(str(error))


def test_readers_share_and_a_writer_does_not(folder):
    with lease(folder, ["replay"], ["trace"]):
        assert is_granted(folder, ["index"], ["trace"])
        assert not is_granted(folder, ["replay"])
        assert not is_granted(folder, ["trace"])
        assert not is_granted(folder, ["report"], ["replay"])
    assert is_granted(folder, ["replay", "trace"])
    assert folder.names("leases") == []


def test_a_killed_holder_frees_the_folder_at_once(folder):
    command = [sys.executable, "-c", HOLDER, folder.root]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        holder.stdout.readline()
        assert not is_granted(folder, ["ingest"])
        holder.kill()
    assert is_granted(folder, ["ingest"])


@pytest.mark.parametrize(("age", "granted"), [(100, False), (140, True)])
def test_a_claim_from_another_machine_holds_until_it_expires(folder, age, granted):
    claim = {"writes": ["ingest"], "reads": [], "host": "elsewhere", "process_space": 1, "process": 2**22}
    folder.write("leases/other.json", json.dumps(claim | {"renewed": time.time() - age}).encode())
    assert is_granted(folder, ["ingest"]) == granted


def test_a_held_claim_is_renewed(folder, monkeypatch):
    monkeypatch.setattr(leases, "_RENEW_SECONDS", 0.01)
    with lease(folder, ["ingest"]):
        (first,) = folder.names("leases")[:1]
        while folder.has(first):
            time.sleep(0.01)
        assert not is_granted(folder, ["ingest"])
    assert folder.names("leases") == []


def test_rivals_that_wait_take_turns(folder):
    inside, most, start = [], [], threading.Barrier(4)

    def work(number):
        start.wait()
        with lease(folder, ["table"], patience=60):
            inside.append(number)
            time.sleep(0.05)
            most.append(len(inside))
            inside.remove(number)

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(work, range(4)))
    assert most == [1, 1, 1, 1]


def test_a_folder_given_by_uri_is_guarded_too(spark, tmp_path):
    folder = Folder.create(tmp_path.as_uri())
    with lease(folder, ["ingest"]):
        assert not is_granted(folder, ["ingest"])
    assert is_granted(folder, ["ingest"])


@pytest.fixture
def sleep(monkeypatch):
    """As a suspended machine does: the clock moves, and no thread runs."""
    clock = time.time
    return lambda seconds: monkeypatch.setattr(time, "time", lambda: clock() + seconds)


def test_a_run_that_slept_goes_on_if_nobody_came(folder, sleep):
    with lease(folder, ["ingest"]) as held:
        sleep(1000)
        held.write("report.html", b"mine")
        assert not is_granted(folder, ["ingest"])
    assert folder.names("leases") == []


def test_a_run_that_slept_while_another_came_and_went_writes_nothing(folder, sleep):
    with lease(folder, ["ingest"]) as held:
        sleep(1000)
        assert is_granted(folder, ["ingest"])
        for write in (lambda: held.write("report.html", b"mine"), lambda: held.delete("cachecast.json")):
            with pytest.raises(InputError, match="has lost its lease"):
                write()
        assert (folder.has("cachecast.json"), folder.has("report.html")) == (True, False)
        assert is_granted(folder, ["ingest"])


@pytest.mark.parametrize("way", ["plain", "through Spark"])
@pytest.mark.parametrize("partition", [{}, {"run_id": "a"}])
def test_rows_are_computed_outside_the_tables_lease_and_not_committed_once_the_runs_is_lost(
    request, tmp_path, way, partition
):
    runtime = LocalRuntime() if way == "plain" else SparkRuntime(request.getfixturevalue("spark"))
    folder, table = (
        Folder.create(str(tmp_path) if way == "plain" else tmp_path.as_uri()),
        replace(SCORES, partitions=(*partition,)),
    )

    def replay(_):
        (claim,) = tmp_path.glob("leases/*.json")
        claim.unlink()
        yield pa.table({"hits": [1]})

    with lease(folder, ["replay"]) as held, pytest.raises(InputError, match="has lost its lease"):
        Tables(runtime, held).replace(
            table, runtime.map_files([0], replay, "hits bigint", size=0), **partition
        )
    assert not folder.has_table(table.name)
