"""Everything that the report says about a run, in reading order. A local folder is read with no Spark."""

import json
from dataclasses import dataclass, replace
from typing import Any

from cachecast.config.settings import STUDY_NAMES
from cachecast.context import Context
from cachecast.ingest.reasons import UNPARSABLE
from cachecast.report.advice import section as recommendation
from cachecast.report.advice.believable import doubt_about_log, why_no_advice
from cachecast.report.advice.candidates import OBJECTIVES
from cachecast.report.advice.choices import Today, advise
from cachecast.report.advice.evidence import Evidence
from cachecast.report.advice.recommendations import recommendation_rows
from cachecast.report.advice.section import engine_rules
from cachecast.report.model import Section
from cachecast.report.opening import Opening, Remark
from cachecast.report.sections import checks, features, history, traffic
from cachecast.storage.folder import FORMAT_VERSION
from cachecast.studies.registry import STUDIES


@dataclass(frozen=True)
class Contents:
    run_id: str
    opening: Opening
    sections: list[Section]
    notes: list[str]
    recommendations: list[dict[str, Any]]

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
    evidence, settings = evidence_of(context), context.settings
    today = Today(settings.baseline.policy, context.todays_capacity, settings.report.min_gain_per_doubling)
    advice = advise(evidence, today, OBJECTIVES[settings.result_cache.objective]) if evidence else None
    rows = recommendation_rows(advice, bool(engine_rules(context))) if advice else []
    sections = [recommendation.build(context, evidence, advice)] if evidence and advice else []
    if why_no_advice(context):
        sections, rows = [], [row | {"worth_changing": False} for row in rows]
    opening = _opening(context)
    if (doubt := doubt_about_log(context)) and doubt not in opening.headline:
        parts = (opening.headline, doubt) if opening.warnings else (doubt, opening.headline)
        opening = replace(opening, headline=" ".join(parts))
    rows += [opening.recommendation] if opening.recommendation else []
    studies = sorted(STUDIES, key=lambda study: STUDY_NAMES.index(study.name))
    for build in (build for study in studies if evidence for build in study.load(study.advice_sections)):
        sections += build(context, evidence, advice)
    for section in sections:
        if section.recommendation:
            rows.append(section.recommendation)
            remark = [Remark(section.title, section.lead[0])] * section.recommendation["worth_changing"]
            opening = replace(opening, remarks=[*opening.remarks, *remark])
    sections += traffic.build(context)
    for study in studies:
        for build in study.load(name for name, stage in study.sections.items() if context.ran(stage)):
            sections += build(context)
    sections += [*features.build(context), *checks.build(context)]
    sections += history.build(context, evidence, rows)
    return Contents(context.run_id, opening, sections, _notes(context, opening), rows)


def _opening(context: Context) -> Opening:
    for study in STUDIES:
        for build in study.load(name for name, stage in study.opening.items() if context.ran(stage)):
            return build(context)
    reason = why_no_advice(context) or "this run did not replay your engine. Include result in --studies."
    return Opening(f"No advice: {reason}")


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


def evidence_of(context: Context) -> Evidence | None:
    """What the studies offer, or None if the run replayed no result cache."""
    offers = [offer(context) for study in STUDIES for offer in study.load(study.evidence)]
    offered = {name: value for offer in offers for name, value in offer.items()}
    return Evidence(**offered) if "metrics" in offered else None
