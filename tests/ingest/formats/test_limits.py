import bz2
import gzip
import io
import lzma
import tracemalloc
import zipfile
from types import SimpleNamespace

import fastavro
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyarrow import orc

from cachecast.errors import InputError
from cachecast.ingest.layout import Piece
from cachecast.ingest.readers.streams import read_blocks
from tests.ingest.made_up import SEARCHES, solr, tarred, zipped
from tests.ingest.reading import CASES, SAMPLES, check_read_or_refused
from tests.running import run_stages

GOOD = '{"q": "a", "ts": 1773381600}\n'
DAMAGED = sorted(
    path
    for path in (*SAMPLES.iterdir(), *CASES.iterdir())
    if path.suffix not in ("", ".gz", ".xlsx", ".parquet")
)


@pytest.mark.parametrize(
    ("query", "reason"),
    [
        ('"' + "x" * 2_000_000 + '"', "line too long"),
        ('"' + "x" * 5000 + '"', "query too long"),
        ("[" * 100_000 + "]" * 100_000, "JSON nested too deeply"),
    ],
    ids=["line", "query", "nesting"],
)
def test_a_row_past_a_limit_is_rejected_alone(look, query, reason):
    found = look(GOOD * 5 + GOOD.replace('"a"', query) + GOOD * 5)
    assert (found["searches"], found["rejected_by_reason"]) == (10, {reason: 1})


def test_an_endless_line_is_refused_in_bounded_memory(look):
    bomb = gzip.compress(b"x" * (1 << 24), 1) * 64
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=r"line 1 runs past.*logs\.limits\.line_characters"):
            look(bomb)
        assert tracemalloc.get_traced_memory()[1] < 64 << 20
    finally:
        tracemalloc.stop()


def zipped_with(method):
    def pack(content):
        with zipfile.ZipFile(packed := io.BytesIO(), "w", method) as archive:
            archive.writestr("log", content)
        return packed.getvalue()

    return pack


PACKERS = {
    "gz": gzip.compress,
    "bz2": bz2.compress,
    "xz": lambda content: lzma.compress(content, preset=0),
    "zstd": lambda content: pa.compress(content, "zstd", asbytes=True),
    "zip": zipped_with(zipfile.ZIP_DEFLATED),
    "zip of bz2": zipped_with(zipfile.ZIP_BZIP2),
    "zip of lzma": zipped_with(zipfile.ZIP_LZMA),
    "tar": lambda content: tarred({"log": content}),
    "nested": lambda content: zipped({"a.tgz": tarred({"log.gz": gzip.compress(content)})}),
}
NO_TIME = r"unpacks to more than [\d,]+ (lines or fields|bytes) that are blank or have no time"


@pytest.mark.parametrize("packer", PACKERS)
def test_blank_lines_after_a_sound_start_are_refused_in_every_packing(look, packer):
    assert look(PACKERS[packer](GOOD.encode() * 9))["searches"] == 9
    with pytest.raises(InputError, match=NO_TIME):
        look(PACKERS[packer](GOOD.encode() * 9 + b"\n" * 1_500_000))


@pytest.mark.parametrize(
    ("start", "unit", "refusal"),
    [
        ("", "\n", NO_TIME),
        ("", "x\r", NO_TIME),
        (GOOD, " ", NO_TIME),
        (GOOD * 1000, "some junk 12345\n", NO_TIME),
        (f"[{GOOD},", "{},", NO_TIME),
        ("", "\0", NO_TIME),
        (f"[{GOOD},", "{}," * 5000 + GOOD + ",", NO_TIME),
        (GOOD * 1000, "06:00 junk\n", r"more than 1\d,\d{3},\d{3} rows, which is the limit for a file of"),
    ],
    ids=["newlines", "tiny lines", "spaces", "words", "JSON values", "zeros", "few times", "all times"],
)
def test_a_run_refuses_a_small_file_of_endless_junk(tmp_path, start, unit, refusal):
    pack = PACKERS["zstd"]
    (log := tmp_path / "log").write_bytes(
        pack(start.encode()) + pack(unit.encode() * ((1 << 20) // len(unit))) * 1000
    )
    with pytest.raises(InputError, match=refusal):
        run_stages(None, log, tmp_path / "out", only=["ingest"])


@pytest.mark.parametrize("packer", ["gz", "xz", "zstd"])
def test_a_bomb_is_refused_before_much_of_it_is_given_to_the_parser(packer):
    bomb, lines = PACKERS[packer](b"some junk 12345\n" * 65_536) * 1000, []
    with pytest.raises(InputError, match=NO_TIME):
        lines.extend(block.count(b"\n") for block in read_blocks(io.BytesIO(bomb), Piece("log")))
    assert 0 < sum(lines) < 200_000


def test_the_files_of_an_archive_share_one_allowance(look):
    member = gzip.compress(GOOD.encode() + b"\n" * 300_000)
    with pytest.raises(InputError, match=NO_TIME):
        look(zipped({f"{number}.gz": member for number in range(50)}))
    with pytest.raises(InputError, match=r"more than 5,\d{3} files"):
        look(tarred({f".{number}": "" for number in range(6000)}))


def write_avro(table, stream):
    """A record with no fields takes no bytes, so one block can claim any number."""
    writer = fastavro.write.Writer(stream, {"type": "record", "name": "search", "fields": []})
    writer.write_block(SimpleNamespace(num_records=len(table), bytes_=io.BytesIO()))


@pytest.mark.parametrize(
    "write", [pq.write_table, orc.write_table, write_avro], ids=["parquet", "orc", "avro"]
)
def test_a_small_table_of_endless_empty_rows_is_refused(look, write):
    write(pa.table({"query": pa.nulls(12_000_000, pa.bool_())}), saved := io.BytesIO())
    with pytest.raises(InputError, match=r"more than 10,\d{3},\d{3} rows"):
        look(saved.getvalue())


def test_a_workbook_of_empty_rows_is_refused(look):
    openpyxl.Workbook().save(saved := io.BytesIO())
    parts = {name: zipfile.ZipFile(saved).read(name) for name in zipfile.ZipFile(saved).namelist()}
    with pytest.raises(InputError, match="bytes of a workbook"):
        look(zipped(parts | {"xl/worksheets/sheet1.xml": b"<row/>" * 2_000_000}))


@pytest.mark.parametrize(
    ("after", "encoding"),
    [("\n", "utf-8"), ("," * 900 + "\n", "utf-8"), ("\n" + "\tat a.b.C.d(C.java:12)\n" * 300, "utf-16-le")],
    ids=["health checks", "empty columns", "stack traces"],
)
def test_a_real_log_that_compresses_a_thousandfold_is_unpacked_whole(after, encoding):
    entry = solr(SEARCHES[0]) + after
    part = (entry * (8_000_000 // len(entry))).encode(encoding)
    packed = PACKERS["zstd"](part) * 12
    assert sum(map(len, read_blocks(io.BytesIO(packed), Piece("log")))) == 12 * len(part) > 1000 * len(packed)


EDITS = st.lists(
    st.tuples(
        st.integers(0, 3000),
        st.integers(0, 40),
        st.binary(max_size=3) | st.sampled_from([*map(str.encode, '"\t\n\r,{[\\%&')]),
    ),
    max_size=6,
)


@settings(max_examples=600)
@given(st.sampled_from(DAMAGED), EDITS)
def test_damaged_samples_are_read_or_refused_and_never_crash(path, edits):
    content = bytearray(path.read_bytes()[:3000])
    for start, length, replacement in edits:
        content[start : start + length] = replacement
    check_read_or_refused(content)


@pytest.mark.parametrize("found", sorted((SAMPLES.parent / "found").iterdir()), ids=lambda path: path.name)
def test_what_the_fuzzer_found_is_read_or_refused(found):
    check_read_or_refused(found.read_bytes())
