"""Output folders made by hand, with no Spark."""

import json
import time
from datetime import UTC, datetime, timedelta

import pyarrow as pa
from deltalake import write_deltalake

from cachecast.pipeline.load_settings import load_settings
from cachecast.storage.folder import Folder

START = datetime(2026, 3, 2, tzinfo=UTC)
HOSTILE = ["</script>", "=1+1", "]]>", 'say "hi", <b>&amp;', "a;=1+1", "one\r\ntwo\u2028three", "$5 é 猫"]


def write_table(out, name, rows, mode="overwrite"):
    Folder.create(str(out))
    table = rows if isinstance(rows, pa.Table) else pa.Table.from_pylist(rows)
    write_deltalake(out / "tables" / name, table, mode=mode)


def write_log(out, searches):
    """One search an hour. Each is its text, or that with its page and key fields."""
    searches = [(search, None, None) if isinstance(search, str) else search for search in searches]
    typed, pages, fields = zip(*searches, strict=True)
    fields = [field and json.dumps(field) for field in fields]
    queries = [" ".join(text.lower().split()) for text in typed]
    identities = list(zip(queries, (page or 1 for page in pages), fields, strict=True))
    keys = {identity: -7919 * place for place, identity in enumerate(identities)}
    times = [START + timedelta(hours=seq) for seq in range(len(typed))]
    events = pa.table(
        {
            "seq": range(len(typed)),
            "ts": times,
            "key": [keys[identity] for identity in identities],
            "query": queries,
            "typed_query": typed,
            "page": pa.array(pages, pa.int32()),
            "key_fields": pa.array(fields, pa.string()),
        }
    )
    backwards = events.sort_by([("seq", "descending")])  # Spark promises no order.
    write_table(out, "events", backwards[::2])
    write_table(out, "events", backwards[1::2], "append")
    return events


def write_stage(out, name, facts=None, skipped=None):
    Folder.create(str(out)).write_json(f"stages/{name}.json", {"facts": facts or {}, "skipped": skipped})


def finish_run(out, searches, *overrides, run_id="one", stages=(), tested=1):
    seconds = [(name, 1.0) for name in ("ingest", *stages)]
    row = {
        "run_id": [run_id],
        "finished_at": [datetime.now(UTC)],
        "settings": [load_settings(None, overrides).model_dump_json()],
        "code_version": ["0"],
        "stage_seconds": pa.array([seconds], pa.map_(pa.string(), pa.float64())),
        "searches": [searches],
        "test_searches": [tested],
        "is_modelled": [False],
    }
    write_table(out, "runs", pa.table(row), "append")
    time.sleep(0.002)  # Commits are timed to the millisecond.


def finished(out, searches, *overrides, **options):
    write_log(out, searches)
    finish_run(out, len(searches), *overrides, **options)
    return out


def metric(policy, capacity, validation=0.5, **params):
    rates = {"hit_rate": 0.25, "validation_hit_rate": validation}
    name = {"run_id": "one", "policy": policy, "admission": "none", "capacity": capacity}
    return name | rates | {"params": json.dumps(params)}
