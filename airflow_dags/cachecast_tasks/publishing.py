"""Write the live cache's bundle where the search service reads it."""

import json
from datetime import datetime
from pathlib import Path

from airflow.sdk import Variable

from cachecast_tasks.compat import AirflowSkipException
from cachecast_tasks.planning import ask_cachecast, required_variable


def publish_bundle(window_end: datetime) -> None:
    if not (bundle := Variable.get("cachecast_bundle", default=None)):
        raise AirflowSkipException("The Airflow variable cachecast_bundle is not set.")
    if _last_search(Path(bundle)) >= window_end.timestamp():
        raise AirflowSkipException("The bundle is of a later day, and a backfill must not take its place.")
    chosen = {name: Variable.get(f"cachecast_bundle_{name}", default=None) for name in ("policy", "capacity")}
    flags = {"out": required_variable("cachecast_out"), "to": bundle, **chosen}
    ask_cachecast("export", "live", *(f"--{name}={value}" for name, value in flags.items() if value))


def _last_search(bundle: Path) -> float:
    try:
        return json.loads((bundle / "manifest.json").read_bytes())["last_search"] / 1e6
    except (OSError, ValueError, LookupError, TypeError):
        return 0
