"""Check for the Java that Spark needs, before Spark fails on it."""

import os
import re
import shutil
import subprocess
from pathlib import Path

from cachecast.errors import InputError

_OLDEST = 17
_FIX = (
    f"Install Java {_OLDEST} or later (apt install openjdk-17-jre-headless, or brew install openjdk@17), "
    "and put it on PATH or point JAVA_HOME at it."
)


def check_java() -> None:
    home = os.environ.get("JAVA_HOME")
    java = shutil.which("java", path=str(Path(home, "bin")) if home else None)
    if java is None:
        place = f"in JAVA_HOME ({home})" if home else "on PATH"
        raise InputError(f"Spark needs Java, and there is none {place}. {_FIX}")
    answer = subprocess.run([java, "-version"], capture_output=True, text=True, check=False)
    version = re.search(r'version "(?:1\.)?(\d+)', answer.stderr + answer.stdout)
    if version is None:
        raise InputError(f"Spark needs Java, and {java} does not run. {_FIX}")
    if int(version[1]) < _OLDEST:
        raise InputError(f"{java} is Java {version[1]}, which is too old for Spark. {_FIX}")
