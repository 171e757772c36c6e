"""The output folder of each release, and the files that users copied, as `make-folder` packed them."""

import json
import re
import tarfile
from collections import Counter
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import pytest
from deltalake import DeltaTable

from cachecast.advice.history import changed_settings
from cachecast.export.finished_run import FinishedRun
from cachecast.pipeline.graph import STAGES
from cachecast.pipeline.inputs import Inputs
from cachecast.pipeline.load_settings import load_settings
from cachecast.pipeline.runner import Runner
from cachecast.pipeline.settings import RunSettings
from cachecast.storage.folder import Folder
from cachecast.storage.query import read_local
from cachecast.storage.schema import arrow_schema
from cachecast.studies.live.bundle import write_bundle
from cachecast_live import Cache
from tests.declarations import TABLES
from tests.running import read_table, run_stages, runtimes_of

HERE = Path(__file__).parent
CORRECTED_DEFAULTS = [
    "learned.segment_sizes",
    "learned.static_estimate",
    "list_cache.renewals",
    "prefetch.peak_seconds",
    "projection_cache.admissions",
    "projection_cache.renewals",
    "topic_cache.topic_parts",
]
"""docs/operation.md lists them for users."""


FIRST, SECOND = "6b1e6e2", "08c0ab3"


@pytest.fixture(params=[FIRST, SECOND])
def commit(request):
    return request.param


@pytest.fixture
def released(commit, tmp_path):
    with tarfile.open(HERE / f"folder-{commit}.tar.xz") as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)
        archive.extractall(tmp_path)
    return tmp_path


def rows_by_run(out):
    """Every row of every table that keeps its runs, less the columns that later releases added."""
    names = [name for name, table in TABLES.items() if "run_id" in table.partitions]
    names = [name for name in names if (out / "tables" / name).exists()]  # Some are newer than the folder.
    rows = ((name, row) for name in names for row in read_table(out, name))
    first = {name: DeltaTable(out / "tables" / name, version=0).schema().fields for name in names}
    return Counter(
        (name, row["run_id"], row.get("policy"), repr([row[field.name] for field in first[name]]))
        for name, row in rows
    )


def edit_record(out, stage, change):
    file = out / "stages" / f"{stage}.json"
    record = json.loads(file.read_text())
    change(record)
    file.write_text(json.dumps(record))


def test_every_table_reads_whole_and_is_as_declared(released, command):
    counts = dict(line.split() for line in (released / "row-counts.txt").read_text().splitlines())
    assert counts.keys() == {table.name for table in (released / "out/tables").iterdir()}
    for name, count in counts.items():
        table, declared = read_local(str(released / "out/tables" / name)), TABLES[name]
        assert table.num_rows == int(count), name
        stored = table.drop_columns(list(declared.partitions)).schema
        columns = arrow_schema(declared.columns)
        assert all(field.type == columns.field(field.name).type for field in stored), name

    counted = " UNION ALL ".join(f"SELECT '{name}' AS name, count(*) AS n FROM {name}" for name in counts)
    status, output, _ = command("sql", "--out", released / "out", "--format", "json", counted)
    assert (status, {row["name"]: str(row["n"]) for row in json.loads(output)}) == (0, counts)


@pytest.mark.parametrize("kind", ["static", "prefetch", "topics", "trace"])
def test_an_export_is_what_the_release_wrote(released, export, kind):
    export(kind, released / "out", "--to", released / "again")
    assert (released / "again").read_bytes() == (released / "exports" / kind).read_bytes()


def test_solr_gets_what_the_release_wrote_with_a_bound_and_no_rare_query(released, export):
    file = released / "exports/solr"
    earlier = ElementTree.parse(file)
    export("solr", released / "out", "--to", file)
    now = ElementTree.parse(file)
    assert now.find("queryResultCache").attrib == earlier.find("queryResultCache").attrib | {"maxRamMB": "16"}
    kept, queries = ([each.text for each in xml.iterfind(".//str[@name='q']")] for xml in (now, earlier))
    counts = Counter((row["query"], row["page"]) for row in read_table(released / "out", "events"))
    assert kept == queries[: sum(count >= 10 for count in counts.values())] != queries


@pytest.mark.parametrize("policy", ["sdc", "std_sdc_c2", "mlsdc", "hazard"])
def test_a_live_cache_can_be_exported_and_with_that_key_has_the_hits_that_the_release_measured(
    released, policy
):
    run = FinishedRun.open(str(released / "out"))
    assert "hit rate is unknown" in write_bundle(run, released / "bundle", policy, None, measured=True)
    settings = run.settings | {"front_cache": {"key": "normalized"}}
    settings["engine"] = settings["engine"] | {"ttl": "3650d"}
    as_replayed = replace(run, row=run.row | {"settings": json.dumps(settings)})
    write_bundle(as_replayed, released / "bundle", policy, None, measured=True)
    cache = Cache.load(released / "bundle")
    cache.warm(str)
    for search in read_table(released / "out", "events", "seq")[run.test_start() :]:
        cache.get(search["typed_query"], str, page=search["page"], at=search["ts"])
    (row,) = run.rows(TABLES["result_cache_metrics"], policy=policy, admission="none")
    assert cache.stats()["hits"] / row["requests"] == pytest.approx(row["hit_rate"], abs=0.003)


@pytest.mark.parametrize("commit", [SECOND])
def test_stored_advice_for_solr_opens_and_is_not_exported_without_a_check_of_the_heap(released, export):
    (advice,) = (
        row for row in read_table(released / "solr-out", "recommendations") if row["choice"] == "deploy"
    )
    assert advice["hit_rate"] > 0.475
    lines, about = export("solr", released / "solr-out")
    assert ElementTree.fromstring(lines).find("queryResultCache").get("size") == "512"
    assert "did not check the heap" in about


def test_records_may_have_fields_that_are_unknown_or_missing(released, export):
    def change(record):
        del record["notes"], record["seconds"]
        record["dropped_since"] = 1

    for stage in STAGES:
        edit_record(released / "out", stage, change)
    export("model", released / "out", "--to", released / "bundle")
    assert len(list((released / "bundle").rglob("*hazard.json"))) == 2


def test_a_new_run_keeps_the_rows_of_earlier_ones(spark, released):
    out = released / "out"
    before = rows_by_run(out)
    settings = ["studies=result", "result_cache.capacities=30", "result_cache.policies=lru,arc"]
    new = run_stages(spark, released / "log.parquet", out, *settings)["report"].summary["run_id"]

    after = rows_by_run(out)
    assert not before - after
    assert {run for _, run, _, _ in after - before} == {new}
    assert (len(read_table(out, "runs")), len(read_table(out, "events"))) == (3, 4000)


def test_a_job_recomputes_what_the_release_left_and_gets_its_figures(spark, commit, released):
    """The log is gone, and a later stage needs something that the older code did not leave."""
    out, recomputed = released / "out", []
    before = rows_by_run(out)
    edit_record(out, "trace", lambda record: record["facts"].pop("test_distinct_queries"))
    settings = load_settings(str(HERE / "every-study.yaml"), [])
    runner = Runner(runtimes_of(spark), Folder.open(str(out)), Inputs.find(settings, []))

    runner.load_earlier(STAGES["replay"], lambda stale: recomputed.append((stale.name, runner.run(stale))))
    assert recomputed == [("ingest", True), ("trace", True)]
    assert runner.run(STAGES["replay"])
    after = rows_by_run(out)
    corrected = {"sdc_belady", "sdc_practical_oracle"} if commit == FIRST else set()
    assert {policy for _, _, policy, _ in before - after} <= corrected
    added = {policy for table, _, policy, _ in after - before if table != "live_cache_metrics"}
    assert added - corrected == ({"gdsf", "sdc_daily"} if commit == FIRST else set())


def test_copies_of_the_settings_load(commit, released):
    copied = load_settings(str(released / "conf/default.yaml"), [])
    changed = changed_settings(copied.model_dump(), RunSettings().model_dump())
    assert changed == (CORRECTED_DEFAULTS if commit == FIRST else [])
    presets = [file for file in (released / "conf").glob("*.yaml") if file.stem != "default"]
    assert len(presets) == 8
    assert all(load_settings(str(file), []) != RunSettings() for file in presets)


def test_copies_of_the_jobs_name_stages_that_exist(released):
    named = {re.search(r'run_stage\("(\w+)"\)', job.read_text())[1] for job in released.glob("jobs/*.py")}
    assert len(named) >= 21
    assert named <= {*STAGES, "upkeep", "find_logs"}
