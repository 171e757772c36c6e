import os
import signal
import subprocess
import time

import pytest

from cachecast.pipeline.graph import STAGES
from tests.operations.commands import COMMAND, arguments, cachecast, latest_run, metrics
from tests.running import read_table

pytestmark = pytest.mark.operations


def written(out):
    """Commits and models, with their times."""
    paths = [*out.glob("tables/*/_delta_log/*.json"), *out.glob("models/*.json"), *out.glob("summary.json")]
    return {(path, path.stat().st_mtime_ns) for path in paths}


def kill_in(stage, out, command):
    """Kill the driver and its JVM right after the stage's first write. Returns whether that was in time."""
    names = list(STAGES)
    record = out / f"stages/{stage}.json"
    earlier = [out / f"stages/{name}.json" for name in names[: names.index(stage)]]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL, start_new_session=True) as driver:

        def wait_until(condition):
            while not condition():
                assert driver.poll() is None, f"The run ended before it could be killed in {stage}."
                time.sleep(0.005)

        wait_until(lambda: all(path.exists() for path in earlier))
        before = written(out)
        wait_until(lambda: record.exists() or written(out) != before)
        os.killpg(driver.pid, signal.SIGKILL)
    return not record.exists()


def test_a_driver_killed_in_every_stage_ends_with_the_same_metrics(log, undisturbed, tmp_path):
    cachecast(*arguments(log, tmp_path, "studies=result", "split.test_fraction=0.2", "query.normalize=exact"))
    earlier_run = latest_run(tmp_path)
    earlier = metrics(tmp_path, earlier_run)
    for record in tmp_path.glob("stages/*.json"):  # So that a record means that this run finished the stage.
        record.unlink()

    command = [*COMMAND, *arguments(log, tmp_path)]
    for stage in STAGES:
        assert kill_in(stage, tmp_path, command), f"{stage} finished before it was killed."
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
    runs = [subprocess.Popen([*COMMAND, *given], stderr=subprocess.PIPE, text=True) for given in commands]
    errors = [run.communicate()[1] for run in runs]
    done, refused = sorted(zip((run.returncode for run in runs), errors, strict=True))
    assert (done[0], refused[0]) == (0, 2)
    assert "Another run is using" in refused[1]
    assert len(read_table(tmp_path, "runs")) == 1
