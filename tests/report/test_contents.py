import io
import json

import pytest
from rich.console import Console

from cachecast.config.load import load_settings
from cachecast.errors import InputError
from cachecast.ingest.formats import excite
from cachecast.report.contents import contents_of
from cachecast.report.page import render_page
from cachecast.report.sections.traffic import covered
from cachecast.report.tables import RECOMMENDATIONS
from cachecast.report.terminal import print_summary
from cachecast.studies.topics.report import topic_tables
from tests.report.runs import CACHES, RARE_TERM, START, cache, context_of, write
from tests.studies.policies import RESULT


def outputs(context):
    """The page, summary.json and the terminal's text."""
    contents, terminal = contents_of(context), io.StringIO()
    print_summary(Console(file=terminal, width=1000), contents.sections, contents.notes)
    page = render_page("run", contents.sections, contents.notes).partition("</main>")[0]
    return page, json.dumps(contents.summary, allow_nan=False), terminal.getvalue()


def test_every_output_opens_with_the_recommendation(tmp_path):
    context = context_of(tmp_path, "baseline.capacity=0.5%")
    page, summary, terminal = outputs(context)
    headline = (
        "Use the hazard policy with 200 entries. It beats lru with 100 entries by 20.00 points of hit rate."
    )
    assert page.partition("<p>")[2].startswith(headline)
    assert terminal.strip().startswith(f"Recommendation: {headline}")
    assert json.loads(summary)["recommendation"]["headline"] == headline
    assert "600 queries an hour, against 800 today" in terminal
    assert "Expiry and flushes: not modelled" in terminal
    columns = set(RECOMMENDATIONS.types)
    assert [set(row) for row in contents_of(context).recommendations] == [columns] * 3


def test_the_page_describes_each_format_and_policy_as_it_is_declared(tmp_path):
    context = context_of(tmp_path)
    write(context.folder, "log_files", [{"file": "day.log", "format": excite.FORMAT.name}])
    page = outputs(context)[0]
    assert excite.FORMAT.description in page
    assert RESULT["lru"].description[1:] in page


def test_the_engines_rules_are_named_and_lower_the_ceiling(tmp_path):
    _, summary, terminal = outputs(context_of(tmp_path, "engine.flush_every=10m", "engine.autowarm=128"))
    assert "allow for a flush every 10m and warming 128 entries" in terminal
    assert "45.83%" in terminal
    assert json.loads(summary)["recommendation"]["choices"][0]["with_engine_rules"]


@pytest.mark.parametrize("caches", [[], CACHES[-3:]], ids=["no result study", "only an oracle"])
def test_a_run_with_nothing_to_recommend_says_so(tmp_path, caches):
    assert all("it recommends none" in text for text in outputs(context_of(tmp_path, caches=caches)))


def test_a_fallback_is_marked_where_its_figure_stands(tmp_path):
    caches = [cache("lru", 100, 0.2, 0.2), cache("hazard", 100, 0.3, 0.3, params={"fallback": "sdc"})]
    assert "*30.00%" in outputs(context_of(tmp_path, caches=caches))[2]


def test_nothing_rarer_than_the_floor_is_shown(tmp_path):
    lax, usual, strict = (
        "".join(outputs(context_of(tmp_path / str(floor), f"report.min_count={floor}")))
        for floor in (9, 10, 41)
    )
    assert ("jo bloggs" in lax, "jo bloggs" in usual, "ten times" in usual) == (True, False, True)
    assert (f">{RARE_TERM}<" in lax, f">{RARE_TERM}<" in usual, "monitor" in usual) == (True, False, True)
    assert not any(word in strict for word in (RARE_TERM, "ten times", "monitor"))
    assert "One query, too rare to show, is 40.0%" in strict


def test_topic_words_are_withheld_unless_they_were_counted_as_strictly():
    topics = [{"label": None, "topic": 0, "top_words": [RARE_TERM], "queries": 1, "test_searches": 1}]
    assert [topic_tables.topics(topics, counted, 10).rows[0][1] for counted in (9, 10)] == [
        "withheld",
        RARE_TERM,
    ]


def test_the_share_of_the_top_queries():
    assert covered([[1, 4], [10, 1], [3, 2]], [1, 2, 3, 5, 7]) == [0.5, 0.65, 0.8, 0.9, 1]


def test_change_since_the_run_before_names_settings_but_not_their_values(tmp_path):
    before = context_of(tmp_path, f"logs.drop.queries=[{RARE_TERM}]", caches=CACHES[:6], run_id="before")
    settings = json.dumps(before.settings.model_dump(mode="json"))
    write(before.folder, "recommendations", contents_of(before).recommendations, run_id="before")
    run = {"finished_at": START, "settings": settings, "searches": 7}
    write(before.folder, "runs", [run | {"run_id": "before"}, run | {"run_id": "this"}])

    section = contents_of(context_of(tmp_path)).sections[-1]
    assert section.lead == [
        "The run before, on 2026-03-09, chose sdc with 200 entries, at 34.00%. The choice has changed, "
        "and the hit rate has moved by +6.00 points.",
        "That run had 7 searches and this one has 160,000. These settings differ: logs.drop.queries.",
    ]
    assert len(section.blocks[-1].rows) == 6


@pytest.mark.parametrize(
    "setting", ["report.target_hit_rates=[40]", "report.memory_budgets=[10%]", "baseline.capacity=1GB"]
)
def test_a_setting_in_the_wrong_unit_is_refused(setting):
    with pytest.raises(InputError, match=setting.partition("=")[0]):
        load_settings(None, [setting])
