"""How stages and studies are declared. This imports only Python's own library, for a scheduler's sake."""

from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from cachecast.config.settings import Settings
    from cachecast.sim.policy import Policy


class PolicyRegistry:
    """A package's policies, in the order of reports. It knows their names without importing them.

    An entry is `name` for the `POLICY` of the module `name`, or `module.name` for a variant of the
    algorithm in that module, which is its `NAME`.
    """

    def __init__(self, package: str, *entries: str) -> None:
        self._package, self._entries = package, [entry.partition(".")[::2] for entry in entries]
        self.names = tuple(variant or module for module, variant in self._entries)

    def load(self, settings: "Settings") -> dict[str, "Policy"]:
        """With the grids that these settings give them."""
        declared = (
            getattr(import_module(f"{self._package}.{module}"), variant.upper() or "POLICY")
            for module, variant in self._entries
        )
        return {policy.name: policy.under(settings) for policy in declared}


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
    policies: PolicyRegistry | None = None
    """The result policies that it replays, in which case its module also defines `replayed(context, phase)`.
    The stage is left out when `result_cache.policies` names none of them."""


@dataclass(frozen=True)
class Study:
    """Its parts are named by their modules, which are imported when needed."""

    name: str
    """What chooses it in `--studies`."""
    stages: tuple[Stage, ...]
    sections: tuple[str, ...] = ()
    """Each defines `build(context)`, which yields sections of the report."""
    evidence: str | None = None
    """Defines `evidence(context)`: fields of the `Evidence` that the advice rests on."""
    advice_sections: tuple[str, ...] = ()
    """Each defines `build(context, evidence, advice)`, whose sections follow the recommendation."""
    exports: str | None = None
    """Defines `COMMANDS`, the functions that are its kinds of `cachecast export`."""
