"""What a new JVM starts with: its Java, where it runs, its memory, and where Delta comes from."""

import atexit
import os
import re
import shutil
import socket
import subprocess
import tempfile
from importlib.util import find_spec
from pathlib import Path

from cachecast.config import CONF
from cachecast.errors import InputError
from cachecast.storage.settings import Spark

Properties = dict[str, str]

_DOWNLOAD = ("spark.jars.packages", "spark.jars.excludes", "spark.jars.ivySettings")
_LISTS = ("spark.jars", "spark.jars.packages", "spark.jars.excludes", "spark.sql.extensions")
_JVM = (
    "-XX:+UseParallelGC -XX:ReservedCodeCacheSize=512m "
    # The work is in Python, so optimising pays only for the very hottest code, such as LDA's.
    "-XX:Tier4InvocationThreshold=150000 -XX:Tier4MinInvocationThreshold=20000 "
    "-XX:Tier4CompileThreshold=300000 -XX:Tier4BackEdgeThreshold=600000 -XX:+IgnoreUnrecognizedVMOptions"
)
_CLASS_PATHS = ("spark.jars", "spark.jars.packages", "spark.driver.extraClassPath")
_OLDEST_JAVA = 17
_GET_JAVA = (
    f"Install Java {_OLDEST_JAVA} or later (apt install openjdk-17-jre-headless, or brew install "
    "openjdk@17), and put it on PATH or point JAVA_HOME at it."
)
_ENABLED = "spark.python.unix.domain.socket.enabled"
_FOLDER = "spark.python.unix.domain.socket.dir"
_LONG_NAME = "s" * 47  # Longer than Spark's own. A socket's whole path is limited to about 100 bytes.


def launch_properties(settings: Spark) -> Properties:
    """Ours, under the installation's `spark-defaults.conf`, under the user's. Lists are merged."""
    home, theirs = _spark_home(), _users_properties(settings)
    has_delta = any(home.glob("jars/delta-spark*.jar")) or any(
        "delta-spark" in theirs.get(key, "") for key in _CLASS_PATHS
    )

    ours = _read_properties(CONF / "spark.conf") | {
        "spark.jars.ivySettings": str(CONF / "ivysettings.xml"),
        "spark.master": "local[*]",
        "spark.driver.memory": _default_memory(),
        "spark.ui.showConsoleProgress": "false",
    }
    if settings.delta_jars != "auto" or has_delta:
        ours = {key: value for key, value in ours.items() if key not in _DOWNLOAD}
    if isinstance(settings.delta_jars, tuple):
        ours["spark.jars"] = ",".join(_jar(path) for path in settings.delta_jars)

    chosen = {"spark.master": settings.master, "spark.driver.memory": settings.driver_memory}
    properties = _merge(ours, theirs) | {key: value for key, value in chosen.items() if value}
    if properties["spark.master"].startswith("local"):
        properties.setdefault("spark.ui.enabled", "false")
        properties.setdefault("spark.driver.extraJavaOptions", _JVM)
    return properties


def is_submitted() -> bool:
    return "PYSPARK_GATEWAY_PORT" in os.environ


def has_master(settings: Spark) -> bool:
    return bool(settings.master) or is_submitted() or "spark.master" in _users_properties(settings)


def _spark_home() -> Path:
    installed = find_spec("pyspark")
    return Path(os.environ.get("SPARK_HOME") or Path((installed and installed.origin) or "").parent)


def _users_properties(settings: Spark) -> Properties:
    defaults = Path(os.environ.get("SPARK_CONF_DIR") or _spark_home() / "conf", "spark-defaults.conf")
    return _merge(_read_properties(defaults), given_properties(settings))


def given_properties(settings: Spark) -> Properties:
    return {
        key: str(value).lower() if isinstance(value, bool) else str(value)
        for key, value in settings.conf.items()
    }


def _merge(under: Properties, over: Properties) -> Properties:
    merged = under | over
    for key in _LISTS:
        if key in under and key in over:
            merged[key] = ",".join(dict.fromkeys(f"{over[key]},{under[key]}".split(",")))
    return merged


def _read_properties(path: Path) -> Properties:
    text = path.read_text(encoding="utf-8") if path.is_file() else ""
    return dict(re.findall(r"^[ \t]*(spark\.[^\s=]+)[ \t=]+(.*\S)", text, re.MULTILINE))


def _jar(path: str) -> str:
    if not Path(path).expanduser().is_file():
        raise InputError(
            f"{path} (spark.delta_jars) is not a file. List the delta-spark and delta-storage jars."
        )
    return str(Path(path).expanduser().resolve())


def _default_memory() -> str:
    machine = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") >> 20
    return f"{max(1024, min(2048 * (os.cpu_count() or 1), machine // 3))}m"


def check_java(why: str, otherwise: str = "") -> None:
    if problem := _problem_with_java():
        raise InputError(" ".join(filter(None, [why, problem, _GET_JAVA, otherwise])))


def _problem_with_java() -> str | None:
    home = os.environ.get("JAVA_HOME")
    java = shutil.which("java", path=str(Path(home, "bin")) if home else None)
    if java is None:
        return f"Spark needs Java, and there is none {f'in JAVA_HOME ({home})' if home else 'on PATH'}."
    answer = subprocess.run([java, "-version"], capture_output=True, text=True, check=False)
    version = re.search(r'version "(?:1\.)?(\d+)', answer.stderr + answer.stdout)
    if version is None:
        return f"Spark needs Java, and {java} does not run."
    return (
        f"{java} is Java {version[1]}, which is too old for Spark."
        if int(version[1]) < _OLDEST_JAVA
        else None
    )


def with_unix_sockets(properties: dict[str, str]) -> dict[str, str]:
    """Under long streams of Arrow batches, TCP over loopback can stall until the kernel aborts it, which ends
    a local run. Nothing changes on a cluster, if the user has chosen, or if no socket can be made."""
    if properties["spark.master"].partition("[")[0] != "local" or {_ENABLED, _FOLDER} & properties.keys():
        return properties
    # Spark asks for no secret on these sockets, so their folder is one that only this user can enter.
    folder = tempfile.mkdtemp(prefix="cachecast-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    try:
        with socket.socket(socket.AF_UNIX) as trial:
            trial.bind(str(Path(folder, _LONG_NAME)))
    except OSError:
        return properties
    return properties | {_ENABLED: "true", _FOLDER: folder}
