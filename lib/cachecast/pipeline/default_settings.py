"""Print `conf/default.yaml` from the settings' own defaults and docstrings: `make defaults`."""

import json
import re
import textwrap
from collections.abc import Iterator

from cachecast.config.group import SettingsGroup
from cachecast.pipeline.settings import RunSettings

_HEADER = """\
# Every setting, at its default. Pass a file of the ones you change as --config, or one at a time as
# --set KEY=VALUE. `make defaults` writes this file from the settings.py files of lib/cachecast."""


def default_yaml() -> str:
    return "\n".join([_HEADER, *_lines(RunSettings(), ""), ""])


def _lines(section: SettingsGroup, indent: str) -> Iterator[str]:
    values = section.model_dump(mode="json")
    for name, value in section:
        comment = type(section).model_fields[name].description or type(value).__doc__ or ""
        if not indent:
            yield ""
        yield from (f"{indent}# {line}" for line in textwrap.wrap(" ".join(comment.split()), 100))
        if isinstance(value, SettingsGroup):
            yield f"{indent}{name}:"
            yield from _lines(value, indent + "  ")
        else:
            yield f"{indent}{name}: {_flow(values[name])}"


def _flow(value: object) -> str:
    """Write a value as JSON, which is valid YAML except that YAML reads 5e-05, with no point, as text."""
    return re.sub(r"(?<![\w.])(\d)(e[-+]\d)", r"\1.0\2", json.dumps(value))


if __name__ == "__main__":
    print(default_yaml(), end="")
