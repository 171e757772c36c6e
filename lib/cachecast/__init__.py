"""Replay a search engine's query log through every cache the engine could run.

Only the names in ``__all__`` are public. Every submodule is private and may change in any release.
"""

import sys
from collections.abc import Sequence
from importlib import import_module
from typing import TYPE_CHECKING

from cachecast.errors import InputError
from cachecast.version import __version__

if TYPE_CHECKING:
    from cachecast.api import replay_keys
    from cachecast.sim.policy import Policy
    from cachecast.sim.trace import Trace

__all__ = ["InputError", "Policy", "Trace", "__version__", "replay_keys", "run_stage"]

# These are imported on first use, because a scheduler reads the stage graph where NumPy is not installed.
_LAZY_MODULES = {"Policy": "sim.policy", "Trace": "sim.trace", "replay_keys": "api"}


def __getattr__(name: str) -> object:
    if name not in _LAZY_MODULES:
        raise AttributeError(f"module 'cachecast' has no attribute {name!r}")
    return getattr(import_module(f"cachecast.{_LAZY_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__


def run_stage(name: str, arguments: Sequence[str] | None = None) -> None:
    """Run one stage with the flags of `cachecast run`, by default those of this process, and exit."""
    from cachecast.cli import main

    main(["stage", name, *(sys.argv[1:] if arguments is None else arguments)])
