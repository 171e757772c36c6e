import signal
import subprocess
import sys
import time

import pytest

from cachecast.pipeline.graph import STAGES
from tests.operations.commands import CHECKOUT, COMMAND, arguments, cachecast, latest_run, metrics
from tests.running import read_table

pytestmark = pytest.mark.operations


def kill_in(stage, given):
    command = [sys.executable, "-m", "tests.operations.dying", stage, *given]
    done = subprocess.run(command, cwd=CHECKOUT, capture_output=True, start_new_session=True, check=False)
    assert done.returncode == -signal.SIGKILL, done.stderr[-3000:]


def test_a_driver_killed_in_every_stage_ends_with_the_same_metrics(log, undisturbed, tmp_path):
    cachecast(*arguments(log, tmp_path, "studies=result", "split.test_fraction=0.2", "query.normalize=exact"))
    earlier_run = latest_run(tmp_path)
    earlier = metrics(tmp_path, earlier_run)

    for stage in STAGES:
        kill_in(stage, arguments(log, tmp_path))
        assert not (tmp_path / f"stages/{stage}.json").exists()
        assert [run["run_id"] for run in read_table(tmp_path, "runs")] == [earlier_run]
    cachecast(*arguments(log, tmp_path))

    run = latest_run(undisturbed)
    assert metrics(tmp_path, run) == metrics(undisturbed, run)
    assert metrics(tmp_path, earlier_run) == earlier
    assert read_table(tmp_path, "log_files")[0]["rows"] == len(read_table(tmp_path, "log_rows"))
    assert len(read_table(tmp_path, "runs")) == 2


def test_of_two_runs_on_one_folder_one_is_refused(log, tmp_path):
    quick = ("studies=result", "result_cache.policies=[lru]")
    commands = [arguments(log, tmp_path, *quick, f"split.test_fraction={share}") for share in (0.2, 0.3)]
    first = subprocess.Popen([*COMMAND, *commands[0]])
    while first.poll() is None and not (tmp_path / "stages/ingest.json").exists():
        time.sleep(0.01)
    first.send_signal(signal.SIGSTOP)  # Or it could end while the second still waits for the folder.
    second = subprocess.run([*COMMAND, *commands[1]], capture_output=True, text=True, check=False)
    first.send_signal(signal.SIGCONT)
    assert (first.wait(), second.returncode) == (0, 2)
    assert "Another run is using" in second.stderr
    assert len(read_table(tmp_path, "runs")) == 1
