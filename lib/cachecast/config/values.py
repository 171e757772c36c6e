"""Sizes in bytes, or as a share of the posting lists that a log touches."""

import re
from collections.abc import Iterable
from fractions import Fraction
from typing import Annotated

from pydantic import PlainValidator

_UNITS = {
    "": 1,
    "b": 1,
    **{f"{prefix}b": 1000**power for power, prefix in enumerate("kmgt", 1)},
    **{f"{prefix}ib": 1024**power for power, prefix in enumerate("kmgt", 1)},
}
_LARGEST = 2**60


def _size(value: object) -> int | str:
    text = str(value).strip()
    if re.fullmatch(r"[0-9]{1,4}(\.[0-9]+)?%", text):
        return text
    given = re.fullmatch(r"([0-9]{1,18}(?:\.[0-9]+)?) ?([a-z]*)", text.lower())
    if given and given[2] in _UNITS and (given[2] or "." not in text):
        size = int(Fraction(given[1]) * _UNITS[given[2]])
        if size <= _LARGEST:
            return size
    raise ValueError('give a whole number of bytes, a size such as 64MB or 2GiB, or a share such as "10%"')


Size = Annotated[int | str, PlainValidator(_size)]


def in_bytes(size: int | str, touched_bytes: int) -> int:
    return size if isinstance(size, int) else int(Fraction(size.removesuffix("%")) * touched_bytes / 100)


def all_in_bytes(sizes: Iterable[int | str], touched_bytes: int) -> list[int]:
    return sorted({in_bytes(size, touched_bytes) for size in sizes})
