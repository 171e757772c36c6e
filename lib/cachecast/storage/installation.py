"""Find the installed Spark without importing it, and the Delta and the Java that go with it."""

import os
import re
import shutil
import subprocess
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

from cachecast.errors import InputError

_DELTA = {
    "3.5": "io.delta:delta-spark_{scala}:3.3.3",
    "4.0": "io.delta:delta-spark_2.13:4.0.1",
    "4.1": "io.delta:delta-spark_4.1_2.13:4.4.1",
    "4.2": "io.delta:delta-spark_4.2_2.13:4.4.1",
}
_JAVA = 17
_JAVA_OF_SPARK_3 = range(8, 18)
_GET_JAVA = (
    f"Install Java {_JAVA} (apt install openjdk-17-jre-headless, or brew install openjdk@17), and put it on "
    "PATH or point JAVA_HOME at it."
)


def spark_home() -> Path:
    installed = find_spec("pyspark")
    return Path(os.environ.get("SPARK_HOME") or Path((installed and installed.origin) or "").parent)


@dataclass(frozen=True)
class SparkBuild:
    release: str
    """The release has two parts, such as 3.5."""
    scala: str

    @classmethod
    def found(cls) -> "SparkBuild | None":
        """Return None if Spark's jars are not where Apache's builds have them."""
        names = " ".join(jar.name for jar in spark_home().glob("jars/spark-core_*.jar"))
        found = re.match(r"spark-core_([\d.]+)-(\d+\.\d+)", names)
        return cls(found[2], found[1]) if found else None

    @property
    def delta(self) -> str:
        """Return the Maven coordinates of the Delta for this Spark."""
        if self.release not in _DELTA:
            raise InputError(
                f"{spark_home()} is Spark {self.release}, and cachecast runs on {', '.join(_DELTA)}. "
                "Point SPARK_HOME at one of those, or unset it."
            )
        return _DELTA[self.release].format(scala=self.scala)

    def incompatible_delta(self, jars: str) -> str | None:
        """Return any Delta in this list of packages or paths that was built for another Spark."""
        for found in re.finditer(r"delta-spark_(?:(\d\.\d)_)?(2\.1\d)[:-](\d+)\.[\w.]+", jars):
            release, scala, major = found.groups()
            if scala != self.scala or release not in (None, self.release) or major != self.release[0]:
                return found[0]
        return None


def delta_package() -> str:
    if (installed := SparkBuild.found()) is None:
        raise InputError(
            f"{spark_home()} has no jars of Spark. Point SPARK_HOME at a Spark, or install pyspark in place "
            "of pyspark-client."
        )
    return installed.delta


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
    number, installed = int(version[1]), SparkBuild.found()
    if installed and installed.release == "3.5":
        return None if number in _JAVA_OF_SPARK_3 else f"{java} is Java {number}, which Spark 3.5 cannot use."
    return None if number >= _JAVA else f"{java} is Java {number}, which is too old for Spark."
