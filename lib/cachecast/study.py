"""How stages and studies are declared. This imports only Python's own library, for a scheduler's sake."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from importlib import import_module
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from cachecast.config.settings import Settings
    from cachecast.sim.policy import Policy


DECLARED: dict[tuple[str, str], "Policy"] = {}
"""By module and name. `sim.declare` fills it as the modules are imported."""

ADVICE_SETTINGS = (
    "baseline.policy",
    *(f"engine.{name}" for name in ("name", "config", "counters", "memory", "sample_searches")),
)
"""They change the advice and the engine's own figures, but no other replay."""


class PolicyRegistry:
    """A package's policies, in the order of reports. It knows their names without importing them.

    An entry is the name of a policy and of its module, or `module.name` where the two differ.
    """

    def __init__(self, package: str, *entries: str) -> None:
        self._modules = {entry.split(".")[-1]: f"{package}.{entry.split('.')[0]}" for entry in entries}
        self.names = tuple(self._modules)

    def load(self, settings: "Settings") -> dict[str, "Policy"]:
        """With the grids that these settings give them."""
        modules = {name: import_module(module).__name__ for name, module in self._modules.items()}
        return {name: DECLARED[module, name].under(settings) for name, module in modules.items()}


@dataclass(frozen=True)
class Stage:
    name: str
    title: str
    """Shown while it runs."""
    module: str
    """It defines `run(context) -> Summary`."""
    needs: tuple[str, ...] = ()
    """Stages that must run first."""
    follows: tuple[str, ...] = ()
    """Stages that come first if the chosen studies include them."""
    settings: tuple[str, ...] = ()
    """The sections that it reads besides those of the stages it needs. It can see no others, so its
    output serves every run that agrees on these."""
    study: str | None = None
    """The study whose metrics it writes. Such a stage belongs to one run, and sees all settings."""
    ignores: tuple[str, ...] = ADVICE_SETTINGS
    """For such a stage, the sections or settings that it cannot see after all. If only these change, the new
    run is given the rows of the last."""
    needs_spark: bool = True
    policies: PolicyRegistry | None = None
    """The result policies that it replays, in which case its module also defines `replayed(context)`.
    The stage is left out when `result_cache.policies` names none of them."""


@dataclass(frozen=True)
class Study:
    """It names its functions as `module:function` within its package. They are imported when needed."""

    package: str
    name: str
    """What chooses it in `--studies`."""
    stages: Sequence[Stage]
    sections: Mapping[str, str] = field(default_factory=dict)
    """Each yields sections of the report from the context, if the stage given with it ran."""
    opening: Mapping[str, str] = field(default_factory=dict)
    """Like `sections`, for the `Opening` of the report and of the terminal's summary."""
    inputs: Sequence[str] = ()
    """Each takes the settings, refuses a faulty file that they name, and gives digests of what it read."""
    advice_sections: Sequence[str] = ()
    """Each takes `(context, evidence, advice)`, and yields sections that follow the recommendation."""
    evidence: Sequence[str] = ()
    """Each takes the context, and gives fields of the `Evidence` that the advice rests on."""
    exports: Sequence[str] = ()
    """Each is a kind of `cachecast export`."""

    def load(self, functions: Iterable[str]) -> list[Callable[..., Any]]:
        return [resolve_name(f"{self.package}.{function}") for function in functions]

    @property
    def qualified_stages(self) -> list[Stage]:
        return [replace(stage, module=f"{self.package}.{stage.module}") for stage in self.stages]
