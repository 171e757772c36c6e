"""The manual's lists of columns and its links, held to the code and the files."""

import re
from pathlib import Path

import pytest

from cachecast.pipeline.graph import STAGES
from cachecast_live.counters import COUNTERS, GAUGES
from tests.declarations import TABLES

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]
PRIVATE_TABLES = {"log_rows"}


def rows_under(header, pages=PAGES):
    """The cells of every Markdown table whose header starts with these."""
    pattern = rf"^\| {re.escape(header)} .*\n.*\n((?:\|.*\n)+)"
    bodies = [body for page in pages for body in re.findall(pattern, page.read_text(), re.MULTILINE)]
    return [line.strip("| ").split(" | ") for body in bodies for line in body.splitlines()]


def names_in(cell):
    """Those in code type and outside brackets. `gap_{1,2}` stands for two."""
    names = re.findall(r"`([^`]+)`", re.sub(r"\([^)]*\)", "", cell))
    return [name for pattern in names for name in expanded(pattern)]


def expanded(pattern):
    if not (choice := re.search(r"\{(.*?)\}", pattern)):
        return [pattern]
    return [name for part in choice[1].split(",") for name in expanded(pattern.replace(choice[0], part, 1))]


def test_each_table_is_listed_once_with_its_declared_row_and_columns():
    listed = [
        (*names_in(name), row, names_in(columns)) for name, row, columns in rows_under("Table | One row per")
    ]
    assert sorted(name for name, _, _ in listed) == sorted(TABLES.keys() - PRIVATE_TABLES)
    for name, row, columns in listed:
        table = TABLES[name]
        if name == "features":
            described = [*rows_under("Feature | Value"), *rows_under("Label | Value")]
            columns += [column for cells in described for column in names_in(re.sub("[()]", "", cells[0]))]
        assert (row, sorted(columns)) == (table.row, sorted([*table.partitions, *table.types])), name


def test_every_stage_is_listed_in_running_order():
    assert [name for cells in rows_under("Stage | Needs") for name in names_in(cells[0])] == list(STAGES)


def test_the_live_caches_counters_are_listed():
    listed = [name for cells in rows_under("Counter | Counts") for name in names_in(cells[0])]
    assert listed == [*COUNTERS, *GAUGES]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_paths_lead_somewhere(page):
    text = page.read_text()
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in {re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles}
    for path in re.findall(r"(?<![\w/])(?:lib|tests|benchmarks|conf|jobs)/[\w/-]+(?:\.\w+)?", text):
        assert (ROOT / path).exists() or "NAME" in path, path
