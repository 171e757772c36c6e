"""These run in Airflow's environment, through `make airflow-check`. A stand-in takes spark-submit's place."""

import json
import os
import subprocess
import sys
import tempfile

import pytest

# Before Airflow is imported, so that no run is recorded in the checkout's own database.
_HOME = tempfile.TemporaryDirectory(prefix="cachecast-airflow-")
os.environ |= {"AIRFLOW_HOME": _HOME.name, "AIRFLOW__CORE__DEFAULT_TASK_RETRY_DELAY": "1"}
sys.path.append(os.environ["AIRFLOW__CORE__DAGS_FOLDER"])

_STAND_IN = """\
import json, pathlib, sys
folder = pathlib.Path(__file__).parent
with (folder / "calls").open("a") as calls:
    print(json.dumps(sys.argv[1:]), file=calls)
job = next(pathlib.Path(argument).stem for argument in sys.argv[1:] if argument.endswith(".py"))
left = sorted(folder.glob(f"fail-{job}-*"))
if left:
    left[0].unlink()
    sys.exit(1)
"""


class Submissions:
    def __init__(self, folder):
        self.folder = folder

    def fail(self, job, times):
        for time in range(times):
            (self.folder / f"fail-{job}-{time}").touch()

    def made(self):
        """Each call's job, the flags of spark-submit, and the job's own arguments."""
        record = self.folder / "calls"
        for line in record.read_text().splitlines() if record.exists() else ():
            call = json.loads(line)
            place = next(place for place, argument in enumerate(call) if argument.endswith(".py"))
            yield call[place].rpartition("/")[2].removesuffix(".py"), call[:place], call[place + 1 :]

    def jobs(self):
        return [job for job, _, _ in self.made()]


@pytest.fixture
def submissions(tmp_path_factory, monkeypatch):
    folder = tmp_path_factory.mktemp("bin")
    (folder / "spark-submit").write_text(f"#!{sys.executable}\n{_STAND_IN}")
    (folder / "spark-submit").chmod(0o755)
    monkeypatch.setenv("PATH", str(folder), prepend=os.pathsep)
    return Submissions(folder)


@pytest.fixture(scope="session")
def dags():
    subprocess.run(["airflow", "db", "migrate"], check=True, capture_output=True)
    try:
        from airflow.dag_processing.dagbag import DagBag
    except ImportError:  # Before Airflow 3.2.
        from airflow.models import DagBag

    bag = DagBag(os.environ["AIRFLOW__CORE__DAGS_FOLDER"])
    assert bag.import_errors == {}
    for sensor in ("wait_for_logs", "wait_for_folder"):  # Fail where a real run would wait.
        bag.dags["cachecast_daily"].get_task(sensor).timeout = 0
    return bag.dags
