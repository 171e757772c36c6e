"""Every strategy, by name."""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import partial
from typing import Literal

from cachecast.studies.prefetch.policies.age_temp import AgeTemperature
from cachecast.studies.prefetch.policies.on_hazard import Hazard
from cachecast.studies.prefetch.simulator.offline import Offline, Weight
from cachecast.studies.prefetch.simulator.online import Online, Oracle, Order
from cachecast.studies.prefetch.simulator.simulation import Selector, Simulation
from cachecast.studies.prefetch.simulator.site import PrefetchRules, System


@dataclass(frozen=True)
class Strategy:
    name: str
    selector: Callable[[Simulation, PrefetchRules], Selector] | None = None
    """None never prefetches, so R makes no difference to it."""
    model: Literal["gap", "hazard"] | None = None
    is_oracle: bool = False
    expires: bool = True

    def system(self, system: System) -> System:
        return system if self.expires else system._replace(ttl=math.inf)

    def run(self, warmed: Simulation, rules: PrefetchRules) -> Simulation:
        """Finish a copy of a simulation that was started on `self.system`."""
        simulation = warmed.fork()
        if self.selector:
            for _ in simulation.periods(self.selector(simulation, rules), rules.min_age):
                pass
        simulation.finish()
        return simulation


STRATEGIES = {
    strategy.name: strategy
    for strategy in (
        Strategy("no_ttl", expires=False),
        Strategy("no_prefetch"),
        Strategy("age_temp", AgeTemperature),
        Strategy("off_freq", partial(Offline, weight=Weight.FREQUENCY)),
        Strategy("off_vol", partial(Offline, weight=Weight.VOLUME)),
        Strategy("off_time", partial(Offline, weight=Weight.TIME)),
        Strategy("on_age", partial(Online, order=Order.AGE), model="gap"),
        Strategy("on_agedg", partial(Online, order=Order.AGE_AND_DEGRADATION), model="gap"),
        Strategy("on_load", partial(Online, order=Order.LOAD), model="gap"),
        Strategy("on_hazard", Hazard, model="hazard"),
        Strategy("oracle_age", partial(Oracle, order=Order.AGE), is_oracle=True),
        Strategy("oracle_agedg", partial(Oracle, order=Order.AGE_AND_DEGRADATION), is_oracle=True),
        Strategy("oracle_load", partial(Oracle, order=Order.LOAD), is_oracle=True),
    )
}


def chosen_strategies(names: Collection[str] | None) -> list[Strategy]:
    return [strategy for strategy in STRATEGIES.values() if names is None or strategy.name in names]
