"""Assemble the report, in reading order, from the parts that the studies declare."""

import json
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from operator import attrgetter
from typing import Any

from cachecast.advice import history
from cachecast.advice.best_policy import PolicyAdvice, Question, advise
from cachecast.advice.candidates import OBJECTIVES
from cachecast.advice.evidence import Evidence
from cachecast.advice.withholding import doubt_about_log, why_no_advice
from cachecast.config.engine import Engine
from cachecast.config.result_cache import Baseline, ResultCache
from cachecast.context import Context
from cachecast.ingest.reasons import UNPARSABLE
from cachecast.pipeline.registry import RESULT_STAGES, STUDIES
from cachecast.pipeline.settings import STUDY_NAMES, RunSettings
from cachecast.report.model import Section
from cachecast.report.opening import Opening, Remark
from cachecast.report.sections import checks, features, traffic
from cachecast.report.settings import Report
from cachecast.storage.folder import FORMAT_VERSION
from cachecast.storage.schema import Row
from cachecast.study import Study, policies_of

_IN_READING_ORDER = sorted(STUDIES, key=lambda study: STUDY_NAMES.index(study.name))


@dataclass(frozen=True)
class Contents:
    run_id: str
    opening: Opening
    sections: list[Section]
    notes: list[str]
    recommendations: list[Row]

    @property
    def summary(self) -> dict[str, Any]:
        choices = [row | {"params": json.loads(row["params"])} for row in self.recommendations]
        summary = {
            "format_version": FORMAT_VERSION,
            "run_id": self.run_id,
            "recommendation": {"headline": self.opening.headline, "choices": choices},
            **self.opening.data,
            "notes": self.notes,
        }
        for section in self.sections:
            summary |= section.data
        return summary


def contents_of(context: Context) -> Contents:
    evidence, opening = _evidence(context), _opening(context)
    advice = _policy_advice(context, evidence) if evidence else None
    rows = [each.row() for each in advice.recommendations] if advice else []
    if opening.recommendation:
        rows.append(opening.recommendation)
    sections: list[Section] = []
    for study in _IN_READING_ORDER if evidence else ():
        for build in study.load(study.advice_sections):
            sections += build(context, evidence, advice)
    for section in sections:
        if section.recommendation:
            rows.append(section.recommendation)
            if section.recommendation["worth_changing"]:
                opening = replace(opening, remarks=[*opening.remarks, Remark(section.title, section.lead[0])])
    sections += traffic.build(context)
    for build in _declared(context, attrgetter("sections")):
        sections += build(context)
    sections += [*features.build(context), *checks.build(context), *history.build(context, evidence, rows)]
    return Contents(context.run_id, opening, sections, _notes(context, opening), rows)


def _declared(context: Context, part: Callable[[Study], Mapping[str, str]]) -> Iterator[Callable[..., Any]]:
    """Yield each study's functions for one part of the report, if their stages ran."""
    for study in _IN_READING_ORDER:
        yield from study.load(name for name, stage in part(study).items() if context.ran(stage))


def _evidence(context: Context) -> Evidence | None:
    """Gather the evidence on result policies, or return None if the run replayed none."""
    fields: dict[str, Any] = {}
    for gather in _declared(context, attrgetter("evidence")):
        fields |= gather(context)
    if "metrics" not in fields:
        return None
    return Evidence(policies=policies_of(RESULT_STAGES, RunSettings()), **fields)


def _policy_advice(context: Context, evidence: Evidence) -> PolicyAdvice | None:
    settings = context.settings
    question = Question(
        settings[Baseline].policy,
        context.todays_capacity,
        settings[Report].min_gain_per_doubling,
        OBJECTIVES[settings[ResultCache].objective],
        settings[Engine].is_set,
    )
    advice = advise(evidence, question)
    if advice and why_no_advice(context):
        withheld = [replace(each, is_withheld=True) for each in advice.recommendations]
        return replace(advice, recommendations=withheld)
    return advice


def _opening(context: Context) -> Opening:
    """Build the report's opening. A doubt about the log leads the headline, unless that warns of a danger."""
    if build := next(_declared(context, attrgetter("opening")), None):
        opening = build(context)
    else:
        reason = why_no_advice(context) or "this run did not replay your engine. Include result in --studies."
        opening = Opening(f"No advice: {reason}")
    if (doubt := doubt_about_log(context)) and doubt not in opening.headline:
        parts = (opening.headline, doubt) if opening.warnings else (doubt, opening.headline)
        return replace(opening, headline=" ".join(parts))
    return opening


def _notes(context: Context, opening: Opening) -> list[str]:
    records, findings = context.records.values(), context.summary("ingest")["checks"]
    notes = [note for record in records for note in (*record.notes, record.skipped) if note]
    rejected = context.summary("ingest")["rejected_by_reason"]
    if unparsable := sum(rows for reason, rows in rejected.items() if reason in UNPARSABLE):
        notes.insert(0, f"{unparsable:,} of the log's rows could not be parsed. See the rejected_rows table.")
    public = {finding["message"]: checks.public_message(finding, context) for finding in findings}
    doubt = doubt_about_log(context)
    notes = [note for note in (*opening.assumptions, *notes, *context.notes) if note != doubt]
    return list(dict.fromkeys(public.get(note, note) for note in notes))
