"""How stages and studies are declared.

This module imports only the standard library, because a scheduler reads the stage graph without the
package's dependencies.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from importlib import import_module
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from cachecast.config.settings import Settings


DECLARED: dict[tuple[str, str], Any] = {}
"""The policies by module and name. `sim.declare` adds each one when its module is imported."""

ADVICE_SETTINGS = (
    "baseline.policy",
    *(f"engine.{name}" for name in ("name", "config", "counters", "heap", "memory")),
    *(f"engine.{name}" for name in ("harmless_cookies", "sample_searches")),
)
"""These settings change the advice and the engine's own figures, but no other replay."""


class PolicyRegistry:
    """A package's policies, in the order of the report. It knows their names without importing them.

    An entry is the name of a policy and of its module, or `module.name` where the two differ.
    """

    def __init__(self, package: str, *entries: str) -> None:
        self._modules = {entry.split(".")[-1]: f"{package}.{entry.split('.')[0]}" for entry in entries}
        self.names = tuple(self._modules)

    def load(self, settings: "Settings") -> dict[str, Any]:
        """Import the policies, and give them the parameter grids of these settings."""
        modules = {name: import_module(module).__name__ for name, module in self._modules.items()}
        return {name: DECLARED[module, name].with_settings(settings) for name, module in modules.items()}


@dataclass(frozen=True)
class Stage:
    name: str
    title: str
    """The terminal shows the title while the stage runs."""
    module: str
    """The module that defines `run(context) -> Summary`."""
    needs: tuple[str, ...] = ()
    """The stages that must run first."""
    follows: tuple[str, ...] = ()
    """The stages that run first if the chosen studies include them."""
    settings: tuple[str, ...] = ()
    """The groups of settings that it reads besides those of the stages that it needs. It can see no others,
    so its output serves every run that agrees on these."""
    study: str | None = None
    """The study whose metrics it writes. Such a stage belongs to one run, and sees all settings."""
    ignores: tuple[str, ...] = ADVICE_SETTINGS
    """The groups or single settings that are hidden from a study's stage. If only these change, the new run
    gets a copy of the last run's rows."""
    needs_spark: bool = True
    policies: PolicyRegistry | None = None
    """A stage that replays result policies lists them here, and defines `policies_and_searches(context)`.
    The stage is left out when `result_cache.policies` names none of them."""


def policies_of(stages: Iterable[Stage], settings: "Settings") -> dict[str, Any]:
    """Return the built-in result policies that these stages replay, by name."""
    registries = [stage.policies for stage in stages if stage.policies]
    return {name: policy for registry in registries for name, policy in registry.load(settings).items()}


@dataclass(frozen=True)
class Study:
    """What a study adds to the pipeline.

    Functions are named as `module:function` within its package, and are imported only when they are needed.
    Where a function is mapped to a stage, the report calls it only if that stage ran.
    """

    package: str
    name: str
    """The name that chooses it in `--studies`."""
    stages: Sequence[Stage]
    sections: Mapping[str, str] = field(default_factory=dict)
    """Each function takes the context and yields sections of the report."""
    opening: Mapping[str, str] = field(default_factory=dict)
    """The function takes the context and returns the `Opening` of the page and of the terminal's summary."""
    evidence: Mapping[str, str] = field(default_factory=dict)
    """Each function takes the context and returns fields of the `Evidence` on result policies."""
    advice_sections: Sequence[str] = ()
    """Each function takes `(context, evidence, advice)` and yields sections that follow the opening."""
    inputs: Sequence[str] = ()
    """Each function takes the settings, checks the files that they name, and returns digests of those."""
    exports: Sequence[str] = ()
    """Each function is a subcommand of `cachecast export`."""
    includes: Sequence[str] = ()
    """The studies that run whenever this one is chosen."""

    def load(self, functions: Iterable[str]) -> list[Callable[..., Any]]:
        return [resolve_name(f"{self.package}.{function}") for function in functions]

    @property
    def qualified_stages(self) -> list[Stage]:
        return [replace(stage, module=f"{self.package}.{stage.module}") for stage in self.stages]
