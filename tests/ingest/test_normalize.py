import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cachecast.ingest.normalize import normalized
from cachecast_live.forms import normalizer


@pytest.mark.parametrize(
    ("form", "typed", "normal"),
    [
        ("exact", " Red  Shoes", " Red  Shoes"),
        ("basic", " Red \t\u00a0Shoes! ", "red shoes!"),
        ("bag_of_words", "Shoes, RED_shoes", "red shoes shoes"),
        ("bag_of_words", "ＡＢＣ cafe\u0301 ﬁn", "abc café fin"),
        ("bag_of_words", "हिन्दी गीत", "गीत हिन्दी"),
        ("bag_of_words", " *:* ", "*:*"),
    ],
)
def test_normal_forms(form, typed, normal):
    assert normalizer(form)(typed) == normal


@given(st.lists(st.none() | st.text("aZ~ \t\n\x1c\x7f\x00\u00a0\u0130\u03a3", max_size=5)))
def test_a_column_is_normalised_as_each_query_would_be(queries):
    basic = normalizer("basic")
    column = pa.array(["skipped", *queries], pa.string())[1:]
    assert normalized(column, "basic").to_pylist() == [query and basic(query) for query in queries]


def test_an_ascii_query_has_the_bag_of_words_that_it_has_beside_other_text():
    bag = normalizer("bag_of_words")
    for code in range(128):
        query = f"b{chr(code)}A"
        assert bag(query) == bag(f"{query}\u00a0"), code


def test_spelling_correction_joins_keys_only_when_asked(look):
    content = "time,query\n2026-03-13,Weather\n2026-03-13,weathr"
    assert look(content)["distinct_queries"] == 2
    assert look(content, "query.correct_spelling=true", "spelling.max_edits=1")["distinct_queries"] == 1
