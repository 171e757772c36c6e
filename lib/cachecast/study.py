"""How a stage is declared. This imports nothing of Spark's, so that a scheduler can read the graph."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Stage:
    name: str
    title: str
    """Shown while it runs."""
    module: str
    """Under `cachecast`; it defines `run(context) -> Summary`."""
    needs: tuple[str, ...] = ()
    """Stages that must run first."""
    follows: tuple[str, ...] = ()
    """Stages that come first if the chosen studies include them."""
    settings: tuple[str, ...] = ()
    """The sections that it reads besides those of the stages it needs. It can see no others, so its
    output serves every run that agrees on these."""
    study: str | None = None
    """The study whose metrics it writes. Such a stage belongs to one run, and sees all settings."""
    policies: str | None = None
    """The module, under `cachecast`, whose `POLICIES` are the result policies that it replays. The
    stage is left out when `result_cache.policies` names none of them."""
