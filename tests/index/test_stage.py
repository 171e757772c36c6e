import json
import math

import pytest

from cachecast.errors import InputError
from cachecast.index import stage
from cachecast.index.tables import QUERY_TERMS
from tests.index.stages import context_of, run

# Of ten searches, the first five come before validation.
LOG = ["the hotels", "paris hotel paris", "*:*", "the hotels", "hotel zebra", *["oslo"] * 4, "paris"]


def lengths_of(context):
    return {row["term"]: row["length"] for row in context.tables["list_lengths"].to_pylist()}


def test_documents_are_counted_and_each_search_gets_its_lengths(spark, tmp_path):
    texts = ["Hotels, hotels and a hotel", "The hotel in Paris", "Oslo", None]
    (tmp_path / "d.jsonl").write_text("\n".join(json.dumps({"text": text}) for text in texts))
    context = context_of(spark, LOG, documents=str(tmp_path / "d.jsonl"), stemmer="porter")
    summary = run(context, "index", stage)

    assert lengths_of(context) == {"the": 1, "hotel": 2, "pari": 1, "zebra": 0, "oslo": 1}
    assert summary == {
        "source": "documents",
        "document_count": 4,
        "lists": 7,
        "postings": 8,
        "found_share": 10 / 11,
        "commonest_absent": [["zebra", 1]],
    }
    assert context.notes == []
    by_query = {row["query"]: (row["terms"], row["lengths"]) for row in context.tables.rows(QUERY_TERMS)}
    assert [by_query[query] for query in LOG[:3]] == [
        (["the", "hotel"], [1, 2]),
        (["pari", "hotel"], [1, 2]),
        ([], []),
    ]


def test_absent_terms_follow_the_rule_and_a_wrong_stemmer_is_pointed_out(spark, tmp_path):
    (tmp_path / "df.tsv").write_text("term\tdf\nHotel\t400\nhotel\t300\npari\t9\nzebra\t0\n")
    context = context_of(spark, LOG, term_df=str(tmp_path / "df.tsv"))
    summary = run(context, "index", stage)

    assert lengths_of(context) == {"the": 0, "hotels": 5, "paris": 5, "hotel": 400, "zebra": 0, "oslo": 5}
    assert (summary["source"], summary["document_count"], summary["found_share"]) == ("term_df", 400, 3 / 11)
    assert "Set index.document_count" in context.notes[0]
    assert [term for term, _ in summary["commonest_absent"]] == ["oslo", "hotels", "paris"]
    assert "Check that index.stemmer (now null)" in context.notes[1]


def test_modelled_lengths_see_only_what_precedes_validation(spark):
    context = context_of(spark, LOG, document_count=1000, modelled_document_terms=3)
    summary = run(context, "index", stage)

    uses = {"the": 1, "hotels": 1, "paris": 1, "hotel": 2, "zebra": 1, "oslo": 0.5}
    assert lengths_of(context) == {term: math.ceil(1000 * (1 - (1 - n / 6) ** 3)) for term, n in uses.items()}
    assert summary["source"] == "modelled"
    assert "modelled from the log" in context.notes[0]


def test_a_collection_smaller_than_a_list_is_refused(spark, tmp_path):
    (tmp_path / "df.tsv").write_text("term\tdf\na\t11\n")
    with pytest.raises(InputError, match="document_count is 10, but"):
        run(context_of(spark, LOG, term_df=str(tmp_path / "df.tsv"), document_count=10), "index", stage)


@pytest.mark.parametrize("is_given", [False, True], ids=["modelled", "term_df"])
def test_a_stage_that_does_not_wait_for_the_index_gets_the_same_lengths_without_java(
    spark, tmp_path, is_given
):
    (tmp_path / "df.tsv").write_text("term\tdf\nHotel\t400\nhotel\t300\npari\t9\nzebra\t0\n")
    index = {"term_df": str(tmp_path / "df.tsv")} if is_given else {}

    def lengths(session):
        context = context_of(session, LOG, **index)
        rows = context.runtime.to_arrow(stage.query_lengths(context)).to_pylist()
        context.runtime.release()
        return {row["query"]: row["lengths"] for row in rows}

    here = lengths(None)
    assert here.keys() == {*LOG} - {"*:*"}
    assert here == lengths(spark)
