"""Keep what the real servers logged and counted on synthetic traffic, for `make test` to replay.

`make recordings` runs this module. Each archive has a scenario's log, configuration and statistics.
"""

import io
import json
import lzma
import re
import sys
import tarfile
import tempfile
from pathlib import Path

from cachecast.synthetic.log import write_log
from tests.servers.running import HERE, Counted, Recording
from tests.servers.scenarios import CASES, recorder
from tests.servers.traffic import Traffic

KEPT = HERE / "recordings"
SEARCHES, SEED = 3000, 15
_FOLDER = "/srv/recording"
_NOISE = re.compile(rb'(?<=took\[)[^\]]+|(?<=slowlog.took":")[^"]+|(?<=\[search\]\[T#)\d+')
"""A slow log's finer duration and its thread are never read, and would be a third of the archive."""


def unpacked(engine, name, folder):
    with tarfile.open(KEPT / f"{engine}-{name}.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    log, settings, counted = json.loads((folder / "recording.json").read_text().replace(_FOLDER, str(folder)))
    return Recording(Path(log), settings, {cache: Counted(*counts) for cache, counts in counted.items()})


def _pack(recording, target):
    """The archive has the log and the files that the settings name, with those beside a configuration."""
    folder = recording.log.parent
    named = [Path(value) for setting in recording.settings if (value := setting.partition("=")[2])[:1] == "/"]
    homes = {path if path.is_dir() else path.parent for path in named} - {folder}
    files = {recording.log, *named, *(file for home in homes for file in home.rglob("*"))}
    contents = {str(file.relative_to(folder)): file.read_bytes() for file in files if file.is_file()}
    described = [str(recording.log), recording.settings, recording.counted]
    contents["recording.json"] = json.dumps(described).encode()
    with tarfile.open(target, "w:xz", preset=9 | lzma.PRESET_EXTREME) as archive:
        for name, content in sorted(contents.items()):
            for path, stand_in in ((folder, _FOLDER), (folder.parent, "/srv"), (HERE.parents[1], "/opt")):
                content = content.replace(bytes(path), stand_in.encode())
            content = _NOISE.sub(b"0", content)
            member = tarfile.TarInfo(name)
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))


if __name__ == "__main__":
    only = set(sys.argv[1:])
    KEPT.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as root:
        write_log(queries := Path(root) / "queries.parquet", 5 * SEARCHES, seed=SEED)
        with recorder(Path(root), Traffic.read(queries, SEARCHES, SEED)) as record:
            for engine, name in CASES:
                if not only or only & {engine, f"{engine}/{name}"}:
                    _pack(record(engine, name), KEPT / f"{engine}-{name}.tar.xz")
