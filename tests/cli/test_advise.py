"""`cachecast advise`, as a new user runs it."""

import json
import re
import shutil
from pathlib import Path
from xml.etree import ElementTree

import pytest

from tests.ingest.made_up import lines, searches
from tests.running import read_table

EXAMPLE = Path(__file__).parents[2] / "examples" / "solr"
LOG = EXAMPLE / "solr.log.gz"
FLAGS = ("--engine", EXAMPLE / "solrconfig.xml", "--stats", EXAMPLE / "counters.json")


@pytest.fixture(autouse=True)
def without_java(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("JAVA_HOME", str(tmp_path / "no-java"))
    monkeypatch.setenv("PATH", str(tmp_path))


def folder_of(screen):
    return Path(re.search(r"Report: (.*)/report\.html", screen)[1])


def words(text):
    return " ".join(text.split())


def test_the_readme_opens_with_this_command_and_what_it_prints(command, tmp_path):
    readme = (EXAMPLE.parents[1] / "README.md").read_text()
    (tmp_path / "examples").symlink_to(EXAMPLE.parent)
    first = re.search(r"^cachecast (.*)", readme.replace("\\\n", ""), re.MULTILINE)[1].split()
    status, screen, _ = command(*first)
    assert (first[0], status) == ("advise", 0)
    assert words(screen).startswith(words(re.search(r"(?s)```text\n(.*?)```", readme)[1]))
    assert len(screen.splitlines()) <= 24


def test_it_gives_the_result_studys_advice_and_replays_no_ideal_policy(command, export):
    status, screen, _ = command("advise", LOG, *FLAGS, "--out", "alone")
    assert (status, "cachecast export solr --out alone" in screen) == (0, True)
    tables = {table.name for table in Path("alone/tables").iterdir()}
    assert not tables & {"result_cache_metrics", "lru_curve", "engine_metrics", "live_cache_metrics"}
    titles = re.findall(r"<h2>([^<]*)", Path("alone/report.html").read_text().partition("</main>")[0])
    assert titles == ["Recommendation", "Traffic and popularity", "Data checks"]
    xml = ElementTree.fromstring(export("solr", "alone")[0].encode())
    assert (xml.find("queryResultCache").get("size"), xml.findtext("queryResultWindowSize")) == ("2200", "50")

    settings = [f"engine.config={FLAGS[1]}", f"engine.counters={FLAGS[3]}", "result_cache.policies=lru"]
    overrides = [f"--set={each}" for each in settings]
    assert command("run", "--logs", LOG, "--out", "whole", "--studies", "result", *overrides)[0] == 0

    def rows(out, table, *order):
        unset = dict.fromkeys(("run_id", "saved_ms", "time_source"))
        return [row | unset for row in read_table(Path(out).resolve(), table, *order)]

    assert rows("alone", "engine_caches", "cache", "settings") == rows(
        "whole", "engine_caches", "cache", "settings"
    )
    assert rows("alone", "recommendations") == rows("whole", "recommendations", "choice")[:1]


def test_paths_stay_text_and_the_flags_win_over_other_settings(command, tmp_path):
    home = Path(shutil.copytree(EXAMPLE, tmp_path / "a: #b [c], {d} 'é' \"😀\""))
    (tmp_path / "shared.yaml").write_text("{studies: [learned], result_cache: {policies: [hazard]}}")
    flags = ("--engine", home / "solrconfig.xml", "--stats", home / "counters.json", "--heap", "2g")
    status, screen, _ = command(
        "advise", home / "solr.log.gz", *flags, "--config", "shared.yaml", "--set", "engine.heap=1g"
    )
    assert status == 0
    (run,) = read_table(folder_of(screen).resolve(), "runs")
    settings = json.loads(run["settings"])
    given = [settings["engine"][name] for name in ("config", "counters", "heap")]
    assert (settings["studies"], given) == (["engine"], [str(flags[1]), str(flags[3]), 2 << 30])


def test_with_no_engine_it_says_what_it_assumed_and_which_flags_would_tell(command):
    status, screen, _ = command("advise", LOG)
    assert status == 0
    assert "assumed to have its shipped defaults (give --engine)" in words(screen)
    assert "Give the file that this saves as --stats" in words(screen)


def test_the_default_folder_never_mixes_two_logs_and_is_not_read_as_one(command, export, tmp_path):
    def advise_on(count):
        log = searches(count, gap=1, queries=[f"query {number}" for number in range(3000)])
        text = lines(lambda search: f"{search.iso},{search.query}", "time,query", log)
        if not Path("log.csv").exists() or Path("log.csv").read_text() != text:
            Path("log.csv").write_text(text)
        status, screen, errors = command("advise", ".")
        assert status == 0, errors
        return screen

    first, again, other = advise_on(9000), advise_on(9000), advise_on(9500)
    assert words(first).startswith("Put Redis in front of your engine")
    assert "maxmemory" in export("redis", folder_of(first))[0]
    assert folder_of(first) == folder_of(again) != folder_of(other)
    assert len(read_table(folder_of(other).resolve(), "events")) == 9500


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["absent.log"], "absent.log (LOG) does not exist"),
        ([LOG, "--engine", "absent.xml"], "absent.xml (engine.config) does not exist"),
        ([LOG, "--heap", "8"], "Give its unit"),
    ],
)
def test_a_mistake_is_refused_in_one_line_before_anything_is_written(command, tmp_path, flags, message):
    status, _, errors = command("advise", *flags)
    assert (status, message in errors, errors.count("\n")) == (2, True, 1)
    assert list(tmp_path.iterdir()) == []
