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
    """`replay(trace, capacity, **params)` says, for every request, whether it was a hit. Other families than
    result policies have their own signatures, which their registries describe."""
    grid: Sequence[Params] = ({},)
    """The parameters to try on validation, of which the first wins a tie. Sizes in them are shares of the
    capacity or of the trace, so that they mean the same in every shard."""
    needs: tuple[str, ...] = ()
    """The names of the `Trace.columns` that it reads."""
    admission: str = "none"
    """The name of the admission rule that `replay` applies."""

    _: KW_ONLY  # The fields below are private to the package's own policies.
    description: str = ""
    """The rest of a sentence that starts with the policy's name, for the report."""
    grid_from: Callable[[Settings], Sequence[Params]] | None = None
    """A function that builds `grid` from the settings."""
    is_own: bool = False
    """Whether it comes from `result_cache.policy_file`."""
    is_control: bool = False
    """Whether it is replayed only to explain another policy's gain, and so is never recommended."""
    needs_history: bool = True
    """Whether it chooses its entries from history. This is ignored for a dynamic policy."""
    ranking: Callable[..., Keys] | None = None
    """`ranking(trace, ...)` orders history for its static set. It takes the parameters that it names."""
    flush: Callable[..., Any] | None = None
    """The function that replays it under flushes, such as `restart`. With None, it keeps its keys."""
    predicts: bool = False
    """Whether each request that misses its static set costs a prediction."""
    reloading: Callable[..., Any] | None = None
    """The replay of a policy with a nightly job, which returns the hits and the job's `Loads`."""
    optional_columns: tuple[str, ...] = ()
    """The columns that it reads only with some of its parameters."""
    tuned_as: "Policy | None" = None
    """The policy whose winning parameters it takes."""
    fallback: str = ""
    """The policy's real name, if it is a fallback that is tuned under another policy's name."""

    @property
    def is_oracle(self) -> bool:
        return self.kind == "oracle"

    @property
    def reads(self) -> tuple[str, ...]:
        return *self.needs, *self.optional_columns

    def with_settings(self, settings: Settings) -> "Policy":
        """Return the policy with the grid that these settings give it."""
        return replace(self, grid=tuple(self.grid_from(settings))) if self.grid_from else self

    def ranked(self, trace: Trace, params: Params) -> Keys:
        """Return the keys of history in the order in which they enter the static set."""
        assert self.ranking is not None
        _, *names = inspect.signature(self.ranking).parameters
        return trace.derive(self.ranking, *(params[name] for name in names))


def declare(
    name: str, description: str, kind: Kind, fixed: Params | None = None, reloads: bool = False, **fields: Any
) -> Callable[[Function], Function]:
    """Register a function as the `replay` of a built-in policy, or with `reloads` as its `reloading`.

    `fixed` holds arguments that are always passed, so that one function can serve several policies. `fields`
    are those of `Policy`.
    """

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
    """The columns that identify a result cache in a table."""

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
        fallback = {"fallback": self.policy.fallback} if self.policy.fallback else {}
        return json.dumps({**self.params, **fallback}, sort_keys=True)


def configurations(policies: Iterable[Policy], capacities: Sequence[int]) -> list[Configuration]:
    """Return every point of each policy's grid, at each capacity."""
    return [
        Configuration(each, size, params) for each in policies for size in capacities for params in each.grid
    ]


def grid(**candidates: Iterable[Any]) -> list[Params]:
    return [dict(zip(candidates, values, strict=True)) for values in product(*candidates.values())]


def cross(*grids: Iterable[Params]) -> list[Params]:
    return [{key: value for part in parts for key, value in part.items()} for parts in product(*grids)]


def renewal_grid(renewals: Iterable[tuple[float, float]]) -> list[Params]:
    """Return the grid of Landlord's renewals, which the list and projection studies share."""
    return [{"alpha": first, "later_alpha": later} for first, later in renewals]
