import io
import json
from dataclasses import asdict, replace

import pytest
from rich.console import Console

from cachecast.advice.tables import RECOMMENDATIONS
from cachecast.errors import InputError
from cachecast.execution.local import LocalRuntime
from cachecast.execution.tables import Tables
from cachecast.ingest.formats import excite
from cachecast.ingest.log_file import LogFile
from cachecast.ingest.readers.engines import SLOW_LOG
from cachecast.ingest.tables import LOG_FILES
from cachecast.pipeline.load_settings import load_settings
from cachecast.pipeline.report_contents import contents_of
from cachecast.report.opening import Edit, Opening, Remark
from cachecast.report.page import render_page
from cachecast.report.sections.traffic import covered
from cachecast.report.terminal import print_summary
from cachecast.studies.topics.report import topic_tables
from tests.report.runs import CACHES, RARE_TERM, START, cache, context_of, write
from tests.studies.policies import RESULT


def write_log_file(folder, format):
    file = replace(LogFile.of("day.log", None, [], "day.log"), format=format)
    Tables(LocalRuntime(), folder).replace(LOG_FILES, [asdict(file)])


def outputs(context):
    """The page, summary.json and the terminal's text."""
    contents, terminal = contents_of(context), io.StringIO()
    print_summary(Console(file=terminal, width=1000), contents.opening, contents.sections, contents.notes)
    page = render_page("run", contents.opening, contents.sections, contents.notes).partition("</main>")[0]
    return page, json.dumps(contents.summary, allow_nan=False), terminal.getvalue()


@pytest.mark.parametrize(
    ("check", "share", "format", "start"),
    [
        ("one_key", 0.6, "solr", "No advice: Misread?"),
        ("quick_repeats", 0.5, "csv", "No advice: Misread?"),
        ("quick_repeats", 0.5, "solr", "Misread? No advice: this run did not"),
        ("no_repeats", 1, "csv", "Misread? No advice: this run did not"),
    ],
)
def test_a_doubt_about_the_log_is_said_first_and_once(tmp_path, check, share, format, start):
    context = context_of(tmp_path)
    write_log_file(context.folder, format)
    context.summary("ingest")["checks"] = [
        {"check": check, "searches": 160_000 * share, "message": "Misread?"}
    ]
    context.records["ingest"].notes.append("Misread?")
    page, summary, terminal = outputs(context)
    assert page.partition("<p>")[2].startswith(start)
    assert json.loads(summary)["recommendation"]["headline"].startswith(start)
    assert terminal.strip().startswith(start)
    assert terminal.count("Misread?") == 1


def test_policies_that_no_engine_has_come_after_the_headline(tmp_path):
    context = context_of(tmp_path, "baseline.capacity=0.5%")
    page, summary, terminal = outputs(context)
    headline = "No advice: this run did not replay your engine. Include result in --studies."
    assert page.partition("<p>")[2].startswith(headline)
    assert terminal.strip().startswith(headline)
    assert json.loads(summary)["recommendation"]["headline"] == headline
    assert "What more could be had: In a cache of your own, the best policy is hazard with 200" in terminal
    assert "with what cachecast export live --policy hazard writes" in page
    assert "600 queries an hour, against 800" in page
    assert "Expiry and flushes:</strong> not modelled" in page
    columns = set(RECOMMENDATIONS.types)
    assert [set(row) for row in contents_of(context).recommendations] == [columns] * 3


def test_the_page_describes_each_format_and_policy_as_it_is_declared(tmp_path):
    context = context_of(tmp_path)
    write_log_file(context.folder, excite.FORMAT.name)
    page = outputs(context)[0]
    assert excite.FORMAT.description in page
    assert RESULT["lru"].description[1:] in page


def test_the_engines_rules_are_named_and_lower_the_ceiling(tmp_path):
    page, summary, _ = outputs(context_of(tmp_path, "engine.flush_every=10m", "engine.autowarm=128"))
    assert "allow for a flush every 10m and warming 128 entries" in page
    assert "45.83%" in page
    assert json.loads(summary)["recommendation"]["choices"][0]["with_engine_rules"]


@pytest.mark.parametrize("caches", [[], CACHES[-3:]], ids=["no result study", "only an oracle"])
def test_a_run_with_nothing_to_recommend_says_so(tmp_path, caches):
    texts = outputs(context_of(tmp_path, caches=caches))
    assert all("No advice" in text and "What more could be had" not in text for text in texts)


@pytest.mark.parametrize(
    ("trace", "check", "reason"),
    [
        ({"test_searches": 2499}, None, "too short"),
        ({"popularity": [[1, 10], [80_000, 1]]}, None, "50% of the searches are one and the same"),
        ({"popularity": [[40_000, 1]]}, "dominant_query", "25% of the searches are one and the same"),
        ({}, "dates_only", "dates but no times"),
        ({"singletons": 3}, "duplicates", "in the log twice"),
        ({"least_latency_ms": 500}, None, "only searches of 500 ms or more"),
    ],
)
def test_a_log_that_cannot_be_believed_gets_no_advice(tmp_path, trace, check, reason):
    context = context_of(tmp_path)
    context.records["ingest"].notes.append(SLOW_LOG)
    context.summary("ingest")["checks"] = [{"check": check, "searches": 80_000, "message": ""}] * bool(check)
    assert any(row["worth_changing"] for row in contents_of(context_of(tmp_path / "sound")).recommendations)
    context.summary("trace").update(trace)
    contents = contents_of(context)
    assert reason in contents.opening.headline
    assert not any(row["worth_changing"] for row in contents.recommendations)
    assert "What more could be had" not in [section.title for section in contents.sections]


def test_damaged_rows_are_a_warning_in_the_terminal(tmp_path):
    context = context_of(tmp_path)
    context.summary("ingest")["rejected_by_reason"] = {"unparsable line": 1200, "not a search": 5}
    assert "Warning: 1,200 of the log's rows could not be parsed." in outputs(context)[2]


def test_the_terminal_keeps_to_one_screen_and_counts_the_warnings_that_it_leaves_out():
    notes, terminal = [f"Note {number}. " + "word " * 20 for number in range(30)], io.StringIO()
    opening = Opening("Change it.", edits=[Edit("file", "old", "new " * 30)], remarks=[Remark("Last", "x")])
    print_summary(Console(file=terminal, width=80), opening, [], notes)
    lines = terminal.getvalue().splitlines()
    assert len(lines) <= 21
    assert f"+ {'new ' * 30}" in lines
    assert lines[-1] == f"The report has {30 - terminal.getvalue().count('Warning')} more warnings."


def test_a_fallback_is_marked_where_its_figure_stands(tmp_path):
    caches = [cache("lru", 100, 0.2, 0.2), cache("hazard", 100, 0.3, 0.3, params={"fallback": "sdc"})]
    assert "*30.00%" in outputs(context_of(tmp_path, caches=caches))[0]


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
