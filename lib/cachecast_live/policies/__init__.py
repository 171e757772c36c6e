"""The online form of each policy. They are imported on use, as those with a model need Numba."""

from collections.abc import Callable
from importlib import import_module

from cachecast_live.bundle import Bundle
from cachecast_live.policies.base import EntryMap, Policy

_MODULES = {
    "sdc": "sdc",
    "sdc_daily": "sdc_daily",
    "std_sdc_c2": "sdc",
    "mlsdc": "mlsdc",
    "hazard": "hazard",
    "hazard_cost": "hazard",
}
NAMES = tuple(_MODULES)
"""The policies that can be served, the simplest first."""


def start_policy(bundle: Bundle, held: EntryMap, on_model_error: Callable[[], None]) -> Policy:
    module = import_module(f"{__name__}.{_MODULES[bundle.manifest['policy']]}")
    return module.start(bundle, held, on_model_error)
