import json

from cachecast.pipeline import report_stage
from tests.report.runs import context_of
from tests.running import read_table


def test_the_recommendations_table_holds_what_the_summary_says(tmp_path):
    context = context_of(tmp_path, "baseline.capacity=170")
    report_stage.run(context)
    rows = read_table(tmp_path, "recommendations", "choice")
    said = json.loads((tmp_path / "summary.json").read_text())["recommendation"]["choices"]
    assert [row | {"params": json.loads(row["params"])} for row in rows[::-1]] == [
        choice | {"run_id": "this"} for choice in said
    ]
    assert (rows[1]["policy"], rows[1]["baseline_hit_rate"], rows[1]["gain_low"]) == ("hazard", 0.25, None)
