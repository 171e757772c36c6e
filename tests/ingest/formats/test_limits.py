import gzip
import tracemalloc

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cachecast.errors import InputError
from tests.ingest.reading import CASES, SAMPLES, check_read_or_refused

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
