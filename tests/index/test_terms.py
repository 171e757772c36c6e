import pytest
from hypothesis import given
from hypothesis import strategies as st

from cachecast.index.terms import stop_words, tokenizer
from cachecast_live.terms import split_terms


@pytest.mark.parametrize(
    ("text", "terms"),
    [
        ("WWW.Example.com/a_b 2026", ["www", "example", "com", "a", "b", "2026"]),
        ("*:*", []),
        ("Ｃａｆｅ\u0301 snake_É", ["café", "snake", "é"]),
        ("हिन्दी समाचार", ["हिन्दी", "समाचार"]),
        ("北京大学", ["北京", "京大", "大学"]),
        ("iphone手机壳 猫", ["iphone", "手机", "机壳", "猫"]),
        ("東京のホテル・駅", ["東京", "京の", "のホ", "ホテ", "テル", "駅"]),
        ("서울 날씨예보", ["서울", "날씨예보"]),
        ("love ❤\ufe0f", ["love"]),
    ],
)
def test_text_is_cut_into_terms(text, terms):
    assert split_terms(text) == terms


@given(st.text(st.characters(max_codepoint=127)))
def test_the_ascii_shortcut_agrees_with_the_general_rule(text):
    assert split_terms(f"{text} é") == [*split_terms(text), "é"]


def test_stemming_keeps_order_and_repeats_and_leaves_no_empty_term():
    assert tokenizer("porter")("Ponies' ponies's running") == ["poni", "poni", "s", "run"]


def test_stop_words_are_stemmed_like_terms():
    assert "because" in stop_words()
    assert "becaus" in stop_words("porter")
