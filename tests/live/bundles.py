"""Bundles for tests: those that the release of their format wrote, and ones of logs made by hand."""

import tarfile
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import pyarrow as pa

from cachecast.export.finished_run import FinishedRun
from cachecast.studies.live.bundle import publish, write_bundle
from cachecast_live.bundle import read_bundle
from cachecast_live.keys import key_hash
from tests.export.folders import finish_run, metric, write_stage, write_table

STORED = Path(__file__).parents[1] / "upgrade"


def unpack_stored(folder, version=1):
    with tarfile.open(STORED / f"live-{version}.tar.xz") as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)
        archive.extractall(folder)
    return folder


def changed(folder, to, contents=(), **manifest):
    """A whole bundle that differs in these."""
    bundle = read_bundle(folder)
    publish(
        replace(bundle, manifest=bundle.manifest | manifest, contents=bundle.contents | dict(contents)), to
    )
    return to


def moment(seconds):
    return datetime.fromtimestamp(seconds, UTC)


def made_run(out, queries, seconds, tested, row, *overrides, fields=None, topics=None, typed=None):
    """A finished run of one cache, with no Spark. Its queries are typed in capitals, or as `typed`."""
    fields = fields or [None] * len(queries)
    events = {
        "seq": range(len(queries)),
        "ts": list(map(moment, seconds)),
        "key": [key_hash(query, 1, text or "") for query, text in zip(queries, fields, strict=True)],
        "query": queries,
        "typed_query": typed or [query.upper() for query in queries],
        "page": pa.nulls(len(queries), pa.int32()),
        "key_fields": pa.array(fields, pa.string()),
    }
    write_stage(out, "ingest")
    write_table(out, "events", pa.table(events))
    write_table(out, "result_cache_metrics", [{"partitions": 1} | row])
    if topics is not None:
        columns = {"query": pa.array(topics, pa.string()), "topic": pa.array(topics.values(), pa.int32())}
        write_table(out, "query_topics", pa.table(columns))
    finish_run(out, len(queries), *overrides, tested=tested)
    return FinishedRun.open(str(out))


def sdc_bundle(folder, queries, capacity, *overrides, fields=None, static_share=0.5):
    row = metric("sdc", capacity, static_share=static_share)
    run = made_run(folder / "out", queries, range(len(queries)), 1, row, *overrides, fields=fields)
    write_bundle(run, folder / "bundle", "sdc", capacity, measured=False)
    return folder / "bundle"
