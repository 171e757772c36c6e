"""Everything that the report says about a run, in reading order. A local folder is read with no Spark."""

from dataclasses import dataclass
from typing import Any

from cachecast.config.settings import STUDY_NAMES
from cachecast.context import Context
from cachecast.report.advice import section as recommendation
from cachecast.report.advice.choices import advise
from cachecast.report.advice.gathering import engine_rules, evidence_of, today_of
from cachecast.report.advice.recommendations import recommendation_rows
from cachecast.report.model import Section
from cachecast.report.sections import checks, features, history, traffic
from cachecast.storage.folder import FORMAT_VERSION
from cachecast.studies.registry import STUDIES


@dataclass(frozen=True)
class Contents:
    run_id: str
    sections: list[Section]
    """The recommendation comes first."""
    notes: list[str]
    recommendations: list[dict[str, Any]]

    @property
    def summary(self) -> dict[str, Any]:
        opening, *others = self.sections
        summary = {
            "format_version": FORMAT_VERSION,
            "run_id": self.run_id,
            **opening.data,
            "notes": self.notes,
        }
        for section in others:
            summary |= section.data
        return summary


def contents_of(context: Context) -> Contents:
    evidence = evidence_of(context)
    advice = advise(evidence, today_of(context)) if evidence else None
    rows = recommendation_rows(advice, bool(engine_rules(context))) if advice else []
    sections = [recommendation.build(context, evidence, advice)]
    studies = sorted(STUDIES, key=lambda study: STUDY_NAMES.index(study.name))
    for module in (module for study in studies if evidence for module in study.load(study.advice_sections)):
        sections += module.build(context, evidence, advice)
    modules = [module for study in studies for module in study.load(study.sections)]
    for module in (traffic, *modules, features, checks):
        sections += module.build(context)
    sections += history.build(context, evidence, rows)
    return Contents(context.run_id, sections, _notes(context), rows)


def _notes(context: Context) -> list[str]:
    records, findings = context.records.values(), context.summary("ingest")["checks"]
    notes = [note for record in records for note in (*record.notes, record.skipped) if note]
    public = {finding["message"]: checks.public_message(finding, context) for finding in findings}
    return list(dict.fromkeys(public.get(note, note) for note in (*notes, *context.notes)))
