"""How a policy of any family is declared, and the grids that it is tuned over."""

import inspect
import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import partial
from itertools import product
from typing import Any, Literal, NamedTuple

from cachecast.config.settings import Settings
from cachecast.sim.trace import Keys, Trace
from cachecast.study import DECLARED
from cachecast_live.compiled import Function

Params = Mapping[str, Any]
Kind = Literal["dynamic", "static", "static-dynamic", "oracle", "learned", "topic"]


@dataclass(frozen=True)
class Policy:
    name: str
    kind: Kind
    replay: Callable[..., Any]
    """`replay(trace, capacity, **params)` says, for every request, whether it was a hit. The registry of
    a family other than result caches says what its policies take and give."""
    grid: Sequence[Params] = ({},)
    """Candidates to tune on validation; the first wins a tie. Sizes in them are shares of the
    capacity or the trace, so that they mean the same in every shard."""
    needs: tuple[str, ...] = ()
    """Names of the `Trace.columns` that it reads."""
    admission: str = "none"
    """The name of the admission rule that `replay` applies."""

    _: KW_ONLY  # The fields below are private to the package's own policies.
    description: str = ""
    """Completes a sentence that starts with the name, for the report."""
    grid_from: Callable[[Settings], Sequence[Params]] | None = None
    """In place of `grid`, where that comes from the settings."""
    is_own: bool = False
    """Whether it comes from `result_cache.policy_file`."""
    is_control: bool = False
    """Replayed only to explain another policy's gain, and never recommended."""
    needs_history: bool = True
    """Whether, unless it is dynamic, it chooses its entries from the requests before the measured ones."""
    ranking: Callable[..., Keys] | None = None
    """`ranking(trace, ...)` orders history for its static set. It takes the parameters that it names."""
    flush: Callable[..., Any] | None = None
    """How it goes through an engine's flushes, as `freshness.restart` does. None keeps its keys."""
    predicts: bool = False
    """Whether each request that passes its static set costs a prediction."""
    reloading: Callable[..., Any] | None = None
    """For a policy with a nightly job: like `replay`, but it gives the job's `Loads` after the hits."""
    may_read: tuple[str, ...] = ()
    """Columns that only some of its parameters need."""
    tuned_as: "Policy | None" = None
    """The policy whose winning parameters it takes."""
    stands_in: str = ""
    """The policy that this really is, where it competes under the name of one that it may replace."""

    @property
    def is_oracle(self) -> bool:
        return self.kind == "oracle"

    @property
    def reads(self) -> tuple[str, ...]:
        return *self.needs, *self.may_read

    def under(self, settings: Settings) -> "Policy":
        return replace(self, grid=tuple(self.grid_from(settings))) if self.grid_from else self

    def ranked(self, trace: Trace, params: Params) -> Keys:
        assert self.ranking is not None
        _, *names = inspect.signature(self.ranking).parameters
        return trace.derive(self.ranking, *(params[name] for name in names))


def declare(
    name: str, description: str, kind: Kind, fixed: Params | None = None, reloads: bool = False, **fields: Any
) -> Callable[[Function], Function]:
    """Make a function the `replay` of one of the package's policies. `fixed` are arguments that set this
    policy apart from the function's others, and `fields` are those of `Policy`. If it `reloads`, the
    function is the policy's `reloading`."""

    def register(function: Function) -> Function:
        replay = partial(function, **fixed) if fixed else function
        policy = Policy(name, kind, replay, description=description, **fields)
        DECLARED[function.__module__, name] = with_reloading(policy, replay) if reloads else policy
        return function

    return register


def with_reloading(policy: Policy, reloading: Callable[..., Any]) -> Policy:
    return replace(policy, replay=partial(_hits_of, reloading), reloading=reloading)


def _hits_of(reloading: Callable[..., Any], *arguments: Any, **params: Any) -> Any:
    return reloading(*arguments, **params)[0]


class Cache(NamedTuple):
    """What names a result cache in a table."""

    policy: str
    admission: str
    capacity: int

    @classmethod
    def of(cls, row: Mapping[str, Any]) -> "Cache":
        return cls(row["policy"], row["admission"], row["capacity"])

    @property
    def name(self) -> str:
        return self.policy if self.admission == "none" else f"{self.policy} behind {self.admission}"


@dataclass(frozen=True)
class Configuration:
    policy: Policy
    capacity: int
    params: Params = field(default_factory=dict)

    @property
    def cache(self) -> Cache:
        return Cache(self.policy.name, self.policy.admission, self.capacity)

    @property
    def params_json(self) -> str:
        fallback = {"fallback": self.policy.stands_in} if self.policy.stands_in else {}
        return json.dumps({**self.params, **fallback}, sort_keys=True)


def configurations(policies: Iterable[Policy], capacities: Sequence[int]) -> list[Configuration]:
    """Every point of each policy's grid, at each capacity."""
    return [
        Configuration(each, size, params) for each in policies for size in capacities for params in each.grid
    ]


def grid(**candidates: Iterable[Any]) -> list[Params]:
    return [dict(zip(candidates, values, strict=True)) for values in product(*candidates.values())]


def cross(*grids: Iterable[Params]) -> list[Params]:
    return [{key: value for part in parts for key, value in part.items()} for parts in product(*grids)]


def renewal_grid(renewals: Iterable[tuple[float, float]]) -> list[Params]:
    """For Landlord, which caches both lists and projections."""
    return [{"alpha": first, "later_alpha": later} for first, later in renewals]
