"""Choose the properties of a new JVM: its master, its memory, and where Delta comes from."""

import atexit
import os
import re
import shutil
import socket
import sys
import tempfile
from pathlib import Path

from cachecast import machine
from cachecast.config import CONF
from cachecast.errors import InputError
from cachecast.storage.installation import delta_package, spark_home
from cachecast.storage.settings import Spark

Properties = dict[str, str]

_DOWNLOAD = ("spark.jars.packages", "spark.jars.excludes", "spark.jars.ivySettings")
_LISTS = ("spark.jars", "spark.jars.packages", "spark.jars.excludes", "spark.sql.extensions")
_JVM = (
    "-XX:+UseParallelGC -XX:ReservedCodeCacheSize=512m "
    # On a few cores, the optimising compiler competes with the tasks. It pays only for the hottest code.
    "-XX:Tier4InvocationThreshold=150000 -XX:Tier4MinInvocationThreshold=20000 "
    "-XX:Tier4CompileThreshold=300000 -XX:Tier4BackEdgeThreshold=600000 -XX:+IgnoreUnrecognizedVMOptions"
)
_CLASS_PATHS = ("spark.jars", "spark.jars.packages", "spark.driver.extraClassPath")
_ENABLED = "spark.python.unix.domain.socket.enabled"
_FOLDER = "spark.python.unix.domain.socket.dir"
_LONG_NAME = "s" * 47  # This is longer than Spark's names. A socket's path may have about 100 bytes.


def launch_properties(settings: Spark) -> Properties:
    """Merge our defaults, `spark-defaults.conf` and the user's settings. The later wins, and lists add up."""
    properties = {"spark.master": "local[*]", "spark.ui.showConsoleProgress": "false"}
    properties |= submit_properties(settings, {"spark.driver.memory": _default_memory()})
    if properties["spark.master"].startswith("local"):
        properties.setdefault("spark.ui.enabled", "false")
        properties.setdefault("spark.driver.extraJavaOptions", _JVM)
    return properties


def submit_properties(settings: Spark, defaults: Properties | None = None) -> Properties:
    """Return every property, since spark-submit reads its file in place of `spark-defaults.conf`."""
    theirs = users_properties(settings)
    chosen = {"spark.master": settings.master, "spark.driver.memory": settings.driver_memory}
    ours = _with_delta(settings, theirs) | (defaults or {})
    return _merge(ours, theirs) | {key: value for key, value in chosen.items() if value}


def _with_delta(settings: Spark, theirs: Properties) -> Properties:
    ours = _read_properties(CONF / "spark.conf")
    has_delta = any(spark_home().glob("jars/delta-spark*.jar")) or any(
        "delta-spark" in theirs.get(key, "") for key in _CLASS_PATHS
    )
    if settings.delta_jars == "auto" and not has_delta:
        return ours | {
            "spark.jars.packages": delta_package(),
            "spark.jars.ivySettings": str(CONF / "ivysettings.xml"),
        }
    ours = {key: value for key, value in ours.items() if key not in _DOWNLOAD}
    if isinstance(settings.delta_jars, tuple):
        ours["spark.jars"] = ",".join(_jar(path) for path in settings.delta_jars)
    return ours


def refuse_connect(settings: Spark) -> None:
    properties, client = users_properties(settings), sys.modules.get("pyspark.sql.connect.session")
    signs = {
        "SPARK_REMOTE": os.environ.get("SPARK_REMOTE"),
        "spark.remote": properties.get("spark.remote"),
        "spark.api.mode": properties.get("spark.api.mode", "").lower() == "connect",
        "spark.master": (settings.master or properties.get("spark.master", "")).startswith("sc://"),
        "This process's session": os.environ.get("SPARK_CONNECT_MODE_ENABLED") == "1"
        or (client and client.SparkSession.getActiveSession()),
    }
    if sign := next(filter(signs.get, signs), None):
        raise InputError(
            f"{sign} asks for Spark Connect, which lacks the barrier tasks, broadcasts and Hadoop file "
            "systems that cachecast uses. Run it as a classic job, with spark-submit or spark.master."
        )


def is_submitted() -> bool:
    return "PYSPARK_GATEWAY_PORT" in os.environ


def has_master(settings: Spark) -> bool:
    return bool(settings.master) or is_submitted() or "spark.master" in users_properties(settings)


def users_properties(settings: Spark) -> Properties:
    defaults = Path(os.environ.get("SPARK_CONF_DIR") or spark_home() / "conf", "spark-defaults.conf")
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
    return f"{max(1024, min(2048 * machine.cores(), (machine.memory() >> 20) // 3))}m"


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
