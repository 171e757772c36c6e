"""The command line, killed with its JVM right after a stage's first commit, model or summary.

python -m tests.operations.dying STAGE ARGUMENTS...
"""

import os
import signal
import sys

from cachecast.cli import main
from cachecast.execution.tables import Tables
from cachecast.pipeline.runner import Runner
from cachecast.storage.folder import Folder


def die_after(owner, name, is_fatal=lambda *_: True):
    write = getattr(owner, name)

    def write_and_die(self, *arguments):
        write(self, *arguments)
        if is_fatal(*arguments):
            os.killpg(0, signal.SIGKILL)

    setattr(owner, name, write_and_die)


def run_doomed(runner, stage, run=Runner.run):
    if stage.name == sys.argv[1]:
        die_after(Tables, "_write")
        die_after(Folder, "write", lambda name, _: name.startswith(("models/", "summary")))
    return run(runner, stage)


if __name__ == "__main__":
    Runner.run = run_doomed
    main(sys.argv[2:])
