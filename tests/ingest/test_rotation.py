"""Daily runs on logs that are rotated, compressed, overwritten and corrected."""

import gzip
import os
import shutil
import stat
from collections import Counter
from datetime import timedelta
from pathlib import Path

import pytest
from deltalake import DeltaTable, write_deltalake

from cachecast.errors import InputError
from cachecast.ingest import file_sync, fingerprints, replacements
from tests.ingest.made_up import START, Search, lines, solr, tarred
from tests.running import read_table, run_stages

HEADER = "time,query"


def day(number, node="a", count=24):
    """Every day's lines have the same length."""
    first = START.replace(hour=0) + timedelta(number)
    return [Search(n, first + timedelta(hours=n), 1, f"{node}{number}q{n:02}") for n in range(count)]


def days(*numbers, node="a"):
    return [search for number in numbers for search in day(number, node)]


def csv(searches):
    return lines(lambda search: f"{search.iso},{search.query}", HEADER, searches)


def solr_log(searches):
    return lines(solr, of=searches)


def commit(search):
    return f"{search.at:%F %T}.000 INFO  (s-1) [ x:books] o.a.s.c.SolrCore [books] Registered new searcher\n"


def write(path, content):
    """All files get one time, so that only their content tells them apart."""
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    os.utime(path, (1_800_000_000, 1_800_000_000))


def rotate(live, way="rename"):
    """As logrotate does, with two old files."""
    first, second = (Path(f"{live}.{number}") for number in (1, 2))
    if first.exists() and way == "delaycompress":
        write(Path(f"{second}.gz"), gzip.compress(first.read_bytes()))
    elif first.exists():
        first.replace(second)
    if way == "compress":
        if Path(f"{first}.gz").exists():
            Path(f"{first}.gz").replace(f"{second}.gz")
        write(Path(f"{first}.gz"), gzip.compress(live.read_bytes()))
    elif way == "copytruncate":
        shutil.copyfile(live, first)
    else:
        live.replace(first)


class Daily:
    def __init__(self, root, spark=None):
        self.logs, self.out, self.spark, self.parsed = root / "logs", root / "out", spark, []

    def run(self, *settings, given=None):
        self.parsed.clear()
        logs, out = (f"file://{each}" if self.spark else each for each in (given or self.logs, self.out))
        self.record = run_stages(self.spark, logs, out, *settings, only=["ingest"])["ingest"]
        return [(event["ts"], event["typed_query"]) for event in read_table(self.out, "events", "seq")]

    def expect(self, searches, *settings, given=None):
        assert self.run(*settings, given=given) == sorted((search.at, search.query) for search in searches)
        stored = Counter(row["file"] for row in read_table(self.out, "log_rows"))
        listed = read_table(self.out, "log_files")
        assert stored == {file["file"]: file["rows"] for file in listed if file["rows"]}


@pytest.fixture
def daily(tmp_path, monkeypatch):
    found, read_rows = Daily(tmp_path), file_sync.read_rows

    def watched(runtime, layouts, *rest):
        found.parsed += [file.name for file in layouts]
        return read_rows(runtime, layouts, *rest)

    monkeypatch.setattr(file_sync, "read_rows", watched)
    return found


@pytest.fixture
def large(monkeypatch):
    """Files are longer than the start by which they are known."""
    for module in (fingerprints, replacements):
        monkeypatch.setattr(module, "START_BYTES", 300)


@pytest.mark.parametrize("render", [solr_log, csv])
def test_numbered_rotation_loses_no_day_and_reads_only_the_new_one(daily, render):
    for today in range(4):
        write(daily.logs / "solr.log", render(day(today)))
        daily.expect(days(*range(today + 1)))
        assert daily.parsed == ["solr.log"]
        rotate(daily.logs / "solr.log")
    files = read_table(daily.out, "log_files", "first_ts")
    assert [(Path(file["file"]).name, Path(file["path"]).name) for file in files[1:]] == [
        ("solr.log#0002", "solr.log.2"), ("solr.log#0003", "solr.log.1"), ("solr.log#0004", "solr.log"),
    ]  # fmt: skip
    assert "24 rows that earlier runs added" in daily.record.notes[-1]


def grow_and_rotate(daily, way, *settings, nodes="a", kept=4):
    for today in range(4):
        for node in nodes:
            live = daily.logs / node / "solr.log"
            if today:
                write(live, solr_log(day(today - 1, node)))
                rotate(live, way)
            write(live, solr_log(day(today, node, 10)))
        earlier = range(max(0, today + 1 - kept), today)
        each = ([*days(*earlier, node=node), *day(today, node, 10)] for node in nodes)
        daily.expect([search for own in each for search in own], *settings)


@pytest.mark.parametrize("way", ["rename", "compress", "delaycompress", "copytruncate"])
def test_a_file_that_grew_before_it_was_rotated_counts_once(daily, large, way):
    grow_and_rotate(daily, way)
    assert len(daily.parsed) == (3 if way == "delaycompress" else 2)


def test_two_nodes_with_the_same_names_rotate_under_retention(daily):
    grow_and_rotate(daily, "rename", "logs.retain_days=2", nodes="ab", kept=2)
    assert daily.parsed == ["solr.log", "solr.log.1"] * 2


@pytest.mark.operations
def test_rotation_and_corrections_through_spark(spark, tmp_path, large):
    grow_and_rotate(Daily(tmp_path / "rotated", spark), "delaycompress", "logs.retain_days=3", kept=3)
    daily = Daily(tmp_path, spark)
    for given, expected in [(days(0, 1),) * 2, (days(1, 2), days(0, 1, 2)), (days(1, 2)[1:], None)]:
        write(daily.logs / "searches.csv", csv(given))
        daily.expect(expected or [*day(0), *given])


def test_nodes_that_logged_alike_both_count(daily):
    for node in "ab":
        write(daily.logs / node / "solr.log", solr_log(day(0)))
    daily.expect(days(0, 0))
    write(daily.logs / "a/solr.log", solr_log(day(1)))
    rotate(daily.logs / "b/solr.log", "compress")
    write(daily.logs / "b/solr.log", solr_log(day(1)))
    daily.expect(days(0, 0, 1, 1))


def test_a_name_that_is_overwritten_each_day_keeps_every_day(daily):
    """The files have one size and one time, and each has a row from a clock that is far off."""
    expected = []
    for today in range(3):
        searches = [day(-9)[0], *day(today), day(30 + today)[0]]
        write(daily.logs / "searches.csv", csv(searches))
        daily.expect(expected := expected + searches, given=daily.logs / "searches.csv")
    write(daily.logs / "searches.csv", csv([]))
    write(daily.logs / "other.csv", csv(day(3)))
    daily.expect(expected + day(3))


def test_an_export_of_the_last_days_keeps_the_earlier_ones(daily):
    for today in range(3):
        write(daily.logs / "searches.csv", csv(days(today, today + 1, today + 2)))
        daily.expect(days(*range(today + 3)))


def test_an_archive_of_a_rotating_folder_keeps_every_day(daily):
    for today in range(3):
        members = {"solr.log": solr_log(day(today + 1, count=9)), "solr.log.1": solr_log(day(today))}
        write(daily.logs / "logs.tgz", tarred(members))
        daily.expect([*days(*range(today + 1)), *day(today + 1, count=9)])
    (daily.logs / "logs.tgz").rename(daily.logs / "old.tgz")
    daily.expect([*days(0, 1, 2), *day(3, count=9)])
    assert not daily.parsed


@pytest.mark.parametrize(
    "corrected",
    [
        day(1)[1::3],
        [day(1)[0]._replace(query="b1q00"), *day(1)[1:]],
        day(1, "b"),
        [search.later(7200) for search in day(1)],
    ],
    ids=["fewer rows", "one letter", "every query", "another zone"],
)
def test_a_corrected_file_replaces_its_earlier_self(daily, corrected):
    write(daily.logs / "0.csv", csv(day(0)))
    write(daily.logs / "1.csv", csv(day(1)))
    daily.run()
    write(daily.logs / "1.csv", csv(corrected))
    daily.expect([*day(0), *corrected])
    assert {Path(row["file"]).name for row in read_table(daily.out, "events")} == {"0.csv", "1.csv"}


def test_a_rotated_file_is_known_when_the_settings_change_too(daily):
    write(daily.logs / "solr.log", solr_log(day(0, count=3)))
    daily.run()
    write(daily.logs / "solr.log.1", solr_log(day(0)))
    write(daily.logs / "solr.log", solr_log(day(1)))
    daily.expect([search.later(-9 * 3600) for search in days(0, 1)], "logs.timezone=Asia/Tokyo")


def test_a_copy_that_is_seen_before_the_truncation_counts_once(daily):
    write(live := daily.logs / "solr.log", solr_log(day(0, count=20)))
    rotate(live, "copytruncate")
    write(live, solr_log(day(0)))
    daily.expect(day(0))
    write(live, bytes(live.stat().st_size) + solr_log(day(1)).encode())
    daily.expect(days(0, 1))


def test_a_refused_file_costs_no_stored_day(daily):
    write(live := daily.logs / "searches.csv", csv(day(0)))
    daily.run()
    write(live, csv(day(1)) + "never,a\n" * 9)
    with pytest.raises(InputError, match=r"searches\.csv: 9 of 33 rows"):
        daily.run()
    write(live, csv(day(1)))
    daily.expect(days(0, 1))


def test_a_file_that_is_rotated_while_it_is_read_is_not_stored_as_another(daily, monkeypatch):
    write(live := daily.logs / "solr.log", solr_log(day(0)))
    read_rows = file_sync.read_rows

    def rotate_first(*arguments):
        rotate(live)
        write(live, solr_log(day(1)))
        return read_rows(*arguments)

    with monkeypatch.context() as patch, pytest.raises(InputError, match="rotated or rewritten"):  # noqa: PT012
        patch.setattr(file_sync, "read_rows", rotate_first)
        daily.run()
    daily.expect(days(0, 1))


def forget_content(daily):
    """Earlier releases knew a file by its path alone."""
    table = daily.out / "tables/log_files"
    files = DeltaTable(table).to_pyarrow_dataset().to_table().drop_columns(["path", "gone", "stamp", "start"])
    write_deltalake(table, files, mode="overwrite", schema_mode="overwrite")


def test_a_folder_of_an_earlier_release_can_be_given_another_zone(daily):
    write(daily.logs / "solr.log", solr_log(day(0, count=5)))
    daily.run()
    forget_content(daily)
    daily.expect([search.later(-9 * 3600) for search in day(0, count=5)], "logs.timezone=Asia/Tokyo")


def test_hourly_rotation_in_a_folder_of_an_earlier_release_is_no_change_of_zone(daily):
    hours = [[search, search.later(60)] for search in day(0, count=4)]
    for name, hour in zip(("solr.log.2", "solr.log.1", "solr.log"), hours, strict=False):
        write(daily.logs / name, solr_log(hour))
    daily.run()
    forget_content(daily)
    rotate(daily.logs / "solr.log")
    write(daily.logs / "solr.log", solr_log(hours[3]))
    daily.expect([search for hour in hours for search in hour])


def test_a_folder_of_an_earlier_release_keeps_its_days_and_commits(daily):
    write(daily.logs / "solr.log.2", solr_log(day(0)))
    write(daily.logs / "solr.log.1", commit(day(1)[0]))
    write(daily.logs / "solr.log", solr_log(day(2, count=5)))
    daily.run()
    forget_content(daily)
    write(daily.logs / "solr.log", solr_log(day(2)))
    rotate(daily.logs / "solr.log")
    write(daily.logs / "solr.log", solr_log(day(3)))
    daily.expect(days(0, 2, 3))
    assert sum("commit" in (row["received"] or "") for row in read_table(daily.out, "log_rows")) == 1


def test_the_salt_is_closed_to_others_and_one_of_an_earlier_release_is_closed_too(daily):
    def modes():
        return [stat.S_IMODE(path.stat().st_mode) for path in (salt.parent, salt)]

    salt = daily.out / "secrets/user_salt"
    write(daily.logs / "searches.csv", csv(day(0)))
    daily.run()
    assert modes() == [0o700, 0o600]
    salt.parent.chmod(0o755)
    salt.chmod(0o644)
    daily.run()
    assert modes() == [0o700, 0o600]


def test_the_engine_replays_rotated_logs_as_it_does_one_file_of_each_node(daily, tmp_path):
    def text(number, node):
        searches = [search._replace(query=f"{node}{search.n % 5}") for search in day(number)]
        return solr_log(searches[:7]) + commit(searches[7].later(-1)) + solr_log(searches[7:])

    def replayed(logs, out):
        run_stages(None, logs, out, "studies=result", only=["engine"])
        rows = read_table(out, "engine_caches", "cache", "settings")
        return [(row["settings"], row["lookups"], row["hits"]) for row in rows]

    for today in range(4):
        for node in "ab":
            if today:
                rotate(daily.logs / node / "solr.log")
            write(daily.logs / node / "solr.log", text(today, node))
        daily.run()
    for node in "ab":
        write(tmp_path / "whole" / node / "solr.log", "".join(text(number, node) for number in range(4)))
    expected = replayed(tmp_path / "whole", tmp_path / "new")
    assert replayed(daily.logs, daily.out) == expected
    assert any(0 < hits < lookups for _, lookups, hits in expected)
