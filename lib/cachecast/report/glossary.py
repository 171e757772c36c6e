"""Policies in plain words, from what each declares."""

from collections.abc import Iterable, Mapping
from functools import cache

from cachecast.config.settings import Settings
from cachecast.report.model import Table
from cachecast.sim import Policy
from cachecast.storage.schema import Row
from cachecast.studies.registry import result_policies


@cache
def described() -> dict[str, Policy]:
    """The result policies of every study."""
    return result_policies(Settings())


def is_control(name: str) -> bool:
    return name in described() and described()[name].is_control


def policy_label(row: Row) -> str:
    return row["policy"] + (" (oracle)" if row["is_oracle"] else " (control)" * is_control(row["policy"]))


def glossary(policies: Mapping[str, Policy], rows: Iterable[Row]) -> Table:
    """What the policies that these rows name do, the oracles last."""
    named = {row["policy"] for row in rows}
    shown = sorted(
        (each for name, each in policies.items() if name in named), key=lambda each: each.is_oracle
    )
    cells = [[each.name, each.description[0].upper() + each.description[1:]] for each in shown]
    return Table("What the names mean", ["Policy", "What it does"], cells, text_columns=2)
