"""The base of every group of settings, and the kinds of value that several groups take."""

import datetime as dt
import re
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import Annotated, Literal, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    TypeAdapter,
)


class _InputPath(str):
    """Marks a value as the location of an input."""


InputPath = Annotated[str, Field(min_length=1), AfterValidator(_InputPath)]
"""A file, folder or URI that a run reads. It must exist, and a change to it makes a new run."""


class SettingsGroup(BaseModel):
    """A group of settings. The docstring under each field becomes its comment in `conf/default.yaml`."""

    model_config = ConfigDict(extra="forbid", frozen=True, use_attribute_docstrings=True, allow_inf_nan=False)

    def flattened(self) -> Iterator[tuple[str, object]]:
        """Yield the dotted key and the value of every setting, including those of nested groups."""
        for name, value in self:
            if isinstance(value, SettingsGroup):
                yield from ((f"{name}.{key}", each) for key, each in value.flattened())
            else:
                yield name, value

    def input_paths(self) -> list[tuple[str, str]]:
        return [(key, str(value)) for key, value in self.flattened() if isinstance(value, _InputPath)]


_UNITS = {
    "": 1,
    "b": 1,
    **{f"{prefix}b": 1000**power for power, prefix in enumerate("kmgt", 1)},
    **{f"{prefix}ib": 1024**power for power, prefix in enumerate("kmgt", 1)},
}
_MAX_BYTES = 2**60


def _size(value: object) -> int | str:
    text = str(value).strip()
    if re.fullmatch(r"[0-9]{1,4}(\.[0-9]+)?%", text):
        return text
    given = re.fullmatch(r"([0-9]{1,18}(?:\.[0-9]+)?) ?([a-z]*)", text.lower())
    if given and given[2] in _UNITS and (given[2] or "." not in text):
        size = int(Fraction(given[1]) * _UNITS[given[2]])
        if size <= _MAX_BYTES:
            return size
    raise ValueError('give a whole number of bytes, a size such as 64MB or 2GiB, or a share such as "10%"')


def _bytes(value: object) -> int:
    if isinstance(size := _size(value), str):
        raise ValueError("give bytes, or a size such as 64MB or 2GiB, not a share")
    return size


Size = Annotated[int | str, PlainValidator(_size)]
Bytes = Annotated[int, PlainValidator(_bytes)]


def in_bytes(size: int | str, touched_bytes: int) -> int:
    return size if isinstance(size, int) else int(Fraction(size.removesuffix("%")) * touched_bytes / 100)


def all_in_bytes(sizes: Iterable[int | str], touched_bytes: int) -> list[int]:
    return sorted({in_bytes(size, touched_bytes) for size in sizes})


def _capacity(value: object) -> int | str:
    text = str(value).strip()
    if re.fullmatch(r"[0-9]{1,15}", text):
        return int(text)
    if re.fullmatch(r"[0-9]{1,6}(\.[0-9]+)?%", text):
        return text
    raise ValueError('give a whole number of entries, or a share such as "4%"')


def as_list(value: object) -> object:
    """Accept one value, or values between commas, where a list is expected."""
    if isinstance(value, str):
        return [item.strip() for item in value.split(",") if item.strip()]
    return [value] if isinstance(value, int | float) else value


Capacity = Annotated[int | str, PlainValidator(_capacity)]
Capacities = Annotated[tuple[Capacity, ...], BeforeValidator(as_list), Field(min_length=1)]
Names = Annotated[tuple[str, ...], BeforeValidator(as_list), Field(min_length=1)]
Value = TypeVar("Value")
Several = Annotated[
    tuple[Value, ...],
    BeforeValidator(as_list),
    Field(min_length=1),
    AfterValidator(lambda values: tuple(dict.fromkeys(values))),
]
Share = Annotated[float, Field(ge=0, le=1)]
PositiveShare = Annotated[float, Field(gt=0, le=1)]


def _as_moment(value: object) -> object:
    if isinstance(value, int | float):
        raise ValueError("give a date or a time, such as 2026-03-11 or 2026-03-11T06:00:00Z")
    return dt.datetime.combine(value, dt.time()) if type(value) is dt.date else value


Moment = Annotated[dt.datetime, BeforeValidator(_as_moment)]


def in_entries(capacity: int | str, distinct_queries: int) -> int:
    """Convert a capacity to entries. A share is rounded down, but to no less than one unless it is zero."""
    if isinstance(capacity, int):
        return capacity
    share = Fraction(capacity.removesuffix("%")) / 100
    return max(1, int(share * distinct_queries)) if share else 0


_MILLISECONDS = {"d": 86_400_000, "h": 3_600_000, "m": 60_000, "s": 1000, "ms": 1}


def _milliseconds(duration: object) -> int:
    """Parse a duration. It needs a unit, as Solr's intervals are in milliseconds and most TTLs in seconds."""
    given = re.fullmatch(r"([0-9]{1,13}(?:\.[0-9]+)?) ?(ms|[dhms])", str(duration).strip())
    length = int(Fraction(given[1]) * _MILLISECONDS[given[2]]) if given else 0
    if length == 0:
        raise ValueError("give a time above zero with its unit, such as 500ms, 15s, 10m, 6h or 1d")
    if length > 36_500 * _MILLISECONDS["d"]:
        raise ValueError("give at most 36500d, or null for never")
    return length


def in_seconds(duration: str) -> float:
    return _milliseconds(duration) / 1000


def _duration(value: object) -> str:
    """Spell a duration in the largest unit that fits, so that 60m and 1h name the same run."""
    length = _milliseconds(value)
    return next(f"{length // size}{unit}" for unit, size in _MILLISECONDS.items() if length % size == 0)


Duration = Annotated[str, PlainValidator(_duration)]


def one_of(names: tuple[str, ...]) -> BeforeValidator:
    """Like `Literal`, for names that a registry lists."""
    return BeforeValidator(TypeAdapter(Literal[names]).validate_python)  # type: ignore[arg-type]
