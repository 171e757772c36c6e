"""Settings for the Spark session, and for table upkeep."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from cachecast.config.group import SettingsGroup, as_list


def _jars(value: object) -> object:
    return value if value in ("auto", "provided") else as_list(value)


class Spark(SettingsGroup):
    """Where the work runs. Under spark-submit, its flags choose the master, the memory and the jars."""

    use: Literal["auto", "always", "never"] = "auto"
    """auto runs the result study in this process, with no Java, if no master is set and the log fits the
    machine's memory. always leaves it to Spark too. never refuses whatever needs Spark."""
    master: str | None = None
    """A Spark master URL. Null takes the one in spark-defaults.conf, or else local[*]."""
    driver_memory: str | None = Field(default=None, pattern=r"^[0-9]+[mMgG]$")
    """The JVM's heap, such as 8g. Null takes 2g for each core, up to a third of the machine."""
    delta_jars: Annotated[Literal["auto", "provided"] | tuple[str, ...], BeforeValidator(_jars)] = "auto"
    """auto uses the Delta that Spark already has, or else downloads it once. provided never downloads.
    On a machine with no network, list the paths of the delta-spark and delta-storage jars."""
    conf: dict[str, str | int | float | bool] = Field(default_factory=dict)
    """Further Spark properties, such as {spark.executor.memory: 8g}."""


class Upkeep(SettingsGroup):
    retain_hours: Annotated[float, Field(ge=0, le=1e6)] = 168
    """How long jobs/upkeep.py keeps the files of replaced table versions, for readers and time travel."""
