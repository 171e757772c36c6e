"""Choose the output folder of `cachecast advise` when the user names none."""

import uuid
from collections.abc import Sequence

from cachecast.digest import digest
from cachecast.ingest.fingerprints import stamps_of
from cachecast.storage import files


def default_folder(logs: Sequence[str]) -> str:
    """Return a folder that belongs to these logs as they are now.

    A folder keeps every log that it is given, so one fixed folder would mix unrelated logs into the advice.
    The same files get the same folder again, and are then not parsed twice. Only Spark can list every URI,
    so logs at a URI always get a new folder. The underscore keeps the output from being read as a log when
    the logs are the current folder.
    """
    if any(map(files.is_uri, logs)):
        return f"_advice/{uuid.uuid4().hex[:8]}"
    found = [file for pattern in logs for file in files.find(pattern, "LOG")]
    return f"_advice/{digest(stamps_of(found))[:8]}"
