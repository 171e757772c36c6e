from cachecast.features import stage
from cachecast.index import stage as index_stage
from cachecast.report.sections.features import build
from tests.index.stages import context_of, run


def test_features_with_no_source_are_null_and_the_report_says_so(spark):
    context = context_of(spark, ["weather forcast", "the news", "*:*"] * 4)
    run(context, "index", index_stage)
    summary = run(context, "features", stage)

    table = context.tables["features"].sort_by("seq")
    null = {name for name in table.column_names if table[name].null_count == len(table)}
    too_few_searches = {name for name in null if "gap_" in name}
    assert null - too_few_searches == set(summary["null_features"]) > {"ctr", "page_no", "min_posting_count"}
    assert table["misspelled"].to_pylist() == [1, 0, 0] * 4
    assert "hit_count, result_count (the log has no result_count)" in context.notes[-1]

    index, features = build(context)
    assert index.modelled == "list lengths"
    assert ["min_posting_count", "list lengths are modelled"] in features.blocks[0].rows
