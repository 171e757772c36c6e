"""Everything that the report says about a run, in reading order. A local folder is read with no Spark."""

from dataclasses import dataclass
from typing import Any

from cachecast.context import Context
from cachecast.report.advice.choices import advise
from cachecast.report.advice.gathering import engine_rules, evidence_of, today_of
from cachecast.report.advice.recommendations import recommendation_rows
from cachecast.report.model import Section
from cachecast.report.sections import checks, features, history, lists, recommendation, traffic
from cachecast.storage.folder import FORMAT_VERSION
from cachecast.studies.engines import report as engine
from cachecast.studies.learned import report as learned
from cachecast.studies.prefetch.report import strategies as prefetch
from cachecast.studies.result.report import hit_rates as result
from cachecast.studies.result.report import sizing
from cachecast.studies.topics.report import section as topics

_STUDIES = (engine, traffic, learned, topics, prefetch, lists, features, checks)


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
    if evidence:
        sections += [*result.build(context, evidence, advice), *sizing.build(context, evidence, advice)]
    sections += [section for module in _STUDIES for section in module.build(context)]
    sections += history.build(context, rows)
    return Contents(context.run_id, sections, _notes(context), rows)


def _notes(context: Context) -> list[str]:
    records, findings = context.records.values(), context.summary("ingest")["checks"]
    notes = [note for record in records for note in (*record.notes, record.skipped) if note]
    public = {finding["message"]: checks.public_message(finding, context) for finding in findings}
    return list(dict.fromkeys(public.get(note, note) for note in (*notes, *context.notes)))
