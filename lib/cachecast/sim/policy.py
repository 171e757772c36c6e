"""What a result-cache policy declares."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from cachecast.sim.trace import Hits

Params = Mapping[str, float | int | str | bool]
Kind = Literal["dynamic", "static", "static-dynamic", "oracle", "learned", "topic"]


@dataclass(frozen=True)
class Policy:
    name: str
    kind: Kind
    replay: Callable[..., Hits]
    """`replay(trace, capacity, **params)` says, for every request, whether it was a hit."""
    grid: Sequence[Params] = ({},)
    """Candidates to tune on validation; the first wins a tie. Sizes in them are shares of the
    capacity or the trace, so that they mean the same in every shard."""
    needs: tuple[str, ...] = ()
    """Names of the `Trace.columns` that it reads."""
    admission: str = "none"
    """The name of the admission rule that `replay` applies."""

    @property
    def is_oracle(self) -> bool:
        return self.kind == "oracle"
