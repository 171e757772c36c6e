"""The logs in tests/logs/cases, each of a kind that is easy to misread."""

import pytest

from cachecast.errors import InputError
from tests.ingest.reading import CASES, EXPECTED_OF_CASES, inspected

FIGURES = ("searches", "distinct_queries", "first", "last")


@pytest.mark.parametrize("name", sorted(EXPECTED_OF_CASES.keys() - {"daily-totals.csv", "tab-in-query.tsv"}))
def test_each_case_gives_its_searches(name):
    found = inspected(CASES / name)
    assert [found[figure] for figure in FIGURES] == [EXPECTED_OF_CASES[name][figure] for figure in FIGURES]
    assert found["rows_read"] == found["searches"] + found["collapsed"] + found["rejected"]
    assert found["checks"] == []
    assert any("escaped in" in note for note in found["notes"]) == (name == "latin1-escapes.log")


def test_totals_are_refused_with_their_column_and_the_reason():
    with pytest.raises(InputError, match=r"its column searches counts them.*order in which searches arrive"):
        inspected(CASES / "daily-totals.csv")


def test_a_query_with_a_tab_is_rejected_and_not_cut_short():
    found = inspected(CASES / "tab-in-query.tsv")
    assert (found["searches"], found["rejected_by_reason"]) == (57, {"wrong number of fields": 3})
