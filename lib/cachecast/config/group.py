"""The base of every group of settings."""

from collections.abc import Iterator
from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict, Field


class _InputPath(str):
    """Marks a value as the location of an input."""


InputPath = Annotated[str, Field(min_length=1), AfterValidator(_InputPath)]
"""A file, folder or URI that a run reads. It must exist, and a change to it makes a new run."""


class SettingsGroup(BaseModel):
    """A group of settings. The docstring under each field becomes its comment in `conf/default.yaml`."""

    model_config = ConfigDict(extra="forbid", frozen=True, use_attribute_docstrings=True, allow_inf_nan=False)

    def input_paths(self) -> Iterator[tuple[str, str]]:
        """Yield the dotted key and value of every `InputPath` that is set."""
        for name, value in self:
            if isinstance(value, SettingsGroup):
                yield from ((f"{name}.{key}", path) for key, path in value.input_paths())
            elif isinstance(value, _InputPath):
                yield name, str(value)
