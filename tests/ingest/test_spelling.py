import pickle

import pytest

from cachecast.errors import InputError
from cachecast.ingest.settings import Spelling
from cachecast.ingest.spelling import load_speller

ENGLISH = load_speller(Spelling())


@pytest.mark.parametrize(
    ("typed", "corrected"),
    [
        ("Weather  Forcast", "Weather  forecast"),
        ('"chocolat cake", recipies?', '"chocolate cake", recipes?'),
        ("Weather Forecast", "Weather Forecast"),
        ("forcast.com title:forcast forcast2", "forcast.com title:forcast forcast2"),
        ("teh qzxvkjw 北京大学天气", "teh qzxvkjw 北京大学天气"),
    ],
)
def test_only_plain_misspelled_words_are_corrected_and_flagged(typed, corrected):
    assert ENGLISH.correct(typed) == corrected
    changed = [old != new for old, new in zip(typed.split(), corrected.split(), strict=True)]
    assert ENGLISH.flag(typed.split()) == changed


def test_a_dictionary_of_the_users_travels_with_the_speller(tmp_path):
    path = tmp_path / "words.txt"
    path.write_text("\ufeffFrühstück\t10\r\n\r\nhaus 4\r\n", encoding="utf-8")
    sent = pickle.dumps(load_speller(Spelling(dictionary=str(path), max_edits=2, min_letters=3)))
    path.unlink()
    assert pickle.loads(sent).correct("fruhstuck hau forcast") == "frühstück haus forcast"


@pytest.mark.parametrize(
    ("content", "message"), [(b"haus 4\nmaus\n", "Line 2"), (b"\n", "is empty"), (b"f\xfcr 3\n", "not UTF-8")]
)
def test_a_bad_dictionary_is_refused(tmp_path, content, message):
    (tmp_path / "words.txt").write_bytes(content)
    with pytest.raises(InputError, match=message):
        load_speller(Spelling(dictionary=str(tmp_path / "words.txt")))
