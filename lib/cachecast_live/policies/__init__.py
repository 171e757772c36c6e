"""Private. Each policy as it runs search by search. Those with a model import Numba, and so load late."""

from collections.abc import Callable
from importlib import import_module

from cachecast_live.bundle import Bundle
from cachecast_live.policies.shape import Held, Policy

_MODULES = {
    "sdc": "sections",
    "sdc_daily": "daily",
    "std_sdc_c2": "sections",
    "mlsdc": "mlsdc",
    "hazard": "hazard",
    "hazard_cost": "hazard",
}
NAMES = tuple(_MODULES)
"""The simplest first."""


def start_policy(bundle: Bundle, held: Held, on_model_error: Callable[[], None]) -> Policy:
    module = import_module(f"{__name__}.{_MODULES[bundle.manifest['policy']]}")
    return module.start(bundle, held, on_model_error)
