"""Let a local JVM reach its Python workers through Unix sockets.

Under long streams of Arrow batches, a TCP connection over loopback can stall until the kernel aborts it, a
quarter of an hour later. Local mode does not repeat a failed task, so that would end the run.
"""

import atexit
import shutil
import socket
import tempfile
from pathlib import Path

_ENABLED = "spark.python.unix.domain.socket.enabled"
_FOLDER = "spark.python.unix.domain.socket.dir"
_LONG_NAME = "s" * 47  # Longer than Spark's own. A socket's whole path is limited to about 100 bytes.


def with_unix_sockets(properties: dict[str, str]) -> dict[str, str]:
    """The properties are left alone on a cluster, if the user has chosen, or if no socket can be made."""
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
