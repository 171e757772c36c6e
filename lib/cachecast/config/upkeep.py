"""Settings of table upkeep."""

from typing import Annotated

from pydantic import Field

from cachecast.config.group import Section


class Upkeep(Section):
    retain_hours: Annotated[float, Field(ge=0, le=1e6)] = 168
    """How long jobs/upkeep.py keeps the files of replaced table versions, for readers and time travel."""
