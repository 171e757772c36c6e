"""The inputs of a run, and the run id and stage digests that follow from them."""

from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass

from cachecast.digest import digest
from cachecast.ingest.fingerprints import stamps_of
from cachecast.pipeline.graph import REPORT, with_needs
from cachecast.pipeline.registry import STUDIES, with_included
from cachecast.pipeline.settings import RunSettings
from cachecast.storage import files, migrate
from cachecast.storage.files import File
from cachecast.storage.records import StageRecord
from cachecast.study import Stage

_NOT_MEASURED = {"spark", "upkeep", "report"}
"""These groups of settings change no replay, and so make no new run."""


@dataclass(frozen=True)
class Inputs:
    settings: RunSettings
    logs: list[File]
    versions: dict[str, str]
    """A digest of the files behind each setting that names a path."""
    logs_version: str = ""
    """A digest of the logs' paths and stamps."""

    @classmethod
    def find(cls, settings: RunSettings, patterns: Sequence[str]) -> "Inputs":
        logs = {file.path: file for pattern in patterns for file in files.find(pattern, "--logs")}
        versions: dict[str, str] = {}
        for study in STUDIES:
            if study.name in with_included(settings.studies):
                for read_versions in study.load(study.inputs):
                    versions |= read_versions(settings)
        for key, path in settings.input_paths():
            versions[key] = versions.get(key) or digest([astuple(file) for file in files.find(path, key)])
        given = [logs[path] for path in sorted(logs)]
        return cls(settings, given, versions, digest(stamps_of(given)))

    def run_id(self, records: Mapping[str, StageRecord]) -> str:
        """Return the run's id. It leaves out defaults, so a release that adds a setting renames no run."""
        chosen = self.settings.model_dump(mode="json", exclude_defaults=True, exclude=_NOT_MEASURED)
        if chosen.get("logs", {}).pop("user_salt", None) and not chosen["logs"]:
            del chosen["logs"]
        return digest(chosen, records["ingest"].summary["digest"], self.versions)

    def settings_of(self, stage: Stage) -> RunSettings:
        """Return the settings without those that a stage did not declare, so that it cannot read them."""
        visible = self.settings.model_copy()
        for section in RunSettings.model_fields.keys() - _visible_groups(stage) - {"spark"}:
            del visible.__dict__[section]
        for section, name in _hidden_settings(stage):
            group = visible.__dict__[section] = visible.__dict__[section].model_copy()
            del group.__dict__[name]
        return visible

    def digest_of(self, stage: Stage, records: Mapping[str, StageRecord]) -> str:
        """Return a digest of all that a stage reads. If it is unchanged, the stage need not run again."""
        sections = _visible_groups(stage)
        values = self.settings.model_dump(mode="json", include=sections)
        for section, name in (hidden := _hidden_settings(stage)):
            del values[section][name]
        if "logs" in sections:
            values["logs"] = migrate.without_newer_defaults(self.settings.logs)
        versions = {
            key: version
            for key, version in self.versions.items()
            if key.partition(".")[0] in sections and tuple(key.split(".")) not in hidden
        }
        stamps = {name: records[name].stamp for name in (*stage.needs, *stage.follows) if name in records}
        return digest(values, versions, stamps)


def belongs_to_one_run(stage: Stage) -> bool:
    return stage.study is not None or stage is REPORT


def _visible_groups(stage: Stage) -> set[str]:
    """Return the groups of settings that a stage can see."""
    if belongs_to_one_run(stage):
        hidden = {"spark"} if stage is REPORT else _NOT_MEASURED
        return RunSettings.model_fields.keys() - hidden - {*stage.ignores}
    return {section for earlier in with_needs(stage.name) for section in earlier.settings}


def _hidden_settings(stage: Stage) -> list[tuple[str, ...]]:
    """Return the single settings that are hidden from a stage within the groups that it sees."""
    return [tuple(key.split(".")) for key in stage.ignores if "." in key and belongs_to_one_run(stage)]
