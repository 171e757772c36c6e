import pyarrow as pa
from hypothesis import given
from hypothesis import strategies as st

from cachecast.index.words import Words
from cachecast_live.terms import split_terms

texts = st.text("aZ9 _.\t\x00é\u0301北京\u00a0İ") | st.text()


@given(st.lists(texts, max_size=8), st.integers(0, 2))
def test_a_batch_gives_the_terms_that_the_tokenizer_gives(batch, start):
    terms = Words.tokenize(pa.array(batch, pa.string())[start:])
    expected = [(row, term) for row, text in enumerate(batch[start:]) for term in split_terms(text)]
    assert list(zip(terms.rows, terms.words.to_pylist(), strict=True)) == expected
    assert terms.map(lambda distinct: list(map(len, distinct))).tolist() == [
        len(term) for _, term in expected
    ]
