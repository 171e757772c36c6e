import json
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from cachecast.errors import InputError
from cachecast.storage import lease as leases
from cachecast.storage.folder import Folder
from cachecast.storage.lease import lease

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
