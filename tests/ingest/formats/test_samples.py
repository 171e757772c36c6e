import bz2
import gzip
import json
import lzma

import pyarrow as pa
import pytest

from cachecast.errors import InputError
from tests.ingest.reading import EXPECTED, SAMPLES, inspected

PACKERS = {
    "gzip": gzip.compress,
    "bzip2": bz2.compress,
    "zstd": lambda content: pa.compress(content, "zstd", asbytes=True),
    "xz": lzma.compress,
}


@pytest.mark.parametrize("name", EXPECTED)
def test_each_layout_gives_the_expected_searches(name):
    found = inspected(SAMPLES / name)
    assert EXPECTED[name].items() <= found.items()
    assert found["rows_read"] == found["searches"] + found["collapsed"] + found["rejected"]
    assert not found["sampled"]


@pytest.mark.parametrize("packer", PACKERS)
def test_archives_are_known_by_content_and_read_to_their_last_member(look, packer):
    content = (SAMPLES / "nginx-access.log").read_bytes()
    assert look(PACKERS[packer](content) * 2, name="log.txt")["searches"] == 400


@pytest.mark.parametrize("packer", PACKERS)
def test_a_truncated_archive_is_refused_by_name(look, packer):
    packed = PACKERS[packer]((SAMPLES / "solr.log").read_bytes())
    with pytest.raises(InputError, match=r"day\.log is a truncated or damaged archive"):
        look(packed[:-40], name="day.log")


@pytest.mark.parametrize("name", ["report.xlsx", "pandas-nanoseconds.parquet"])
def test_a_truncated_binary_file_is_refused(look, name):
    with pytest.raises(InputError, match="truncated or damaged"):
        look((SAMPLES / name).read_bytes()[:-100])


@pytest.mark.parametrize(
    "name", ["excite.log", "ubi-queries.jsonl", "elasticsearch-slowlog.json", "solr.log", "nginx-access.log"]
)
def test_a_spliced_line_is_rejected_and_costs_no_neighbour(look, name):
    lines = (SAMPLES / name).read_bytes().splitlines(keepends=True)
    search = next(line for line in lines if b"red" in line and b"isShard" not in line)
    for cut in (len(search) // 2, len(search) * 2 // 3, len(search) - 3):
        found = look(b"".join([*lines[:50], search[:cut] + search, *lines[50:]]))
        assert found["searches"] == 200
        assert found["first_rejects"][0]["row"] == 51


def test_a_large_log_is_sampled_and_says_so(look, monkeypatch):
    monkeypatch.setattr("cachecast.ingest.inspection.SAMPLE_ROWS", 2000)
    log = "".join(json.dumps({"q": "a", "ts": 1_773_209_351 + n}) + "\n" for n in range(5000))
    found = look(log)
    assert found["sampled"]
    assert found["searches"] < 5000
    assert look(log, "logs.since=2026-03-11T07:20:00Z")["first"] is None, "the window lies past the sample"


@pytest.mark.parametrize("pack", [bytes, PACKERS["zstd"]], ids=["plain", "zstd"])
def test_a_wrong_extension_does_not_choose_the_codec(look, pack):
    assert look(pack((SAMPLES / "nginx-access.log").read_bytes()), name="log.gz")["searches"] == 200
