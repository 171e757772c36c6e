"""How the report labels and describes policies."""

from collections.abc import Collection, Iterable, Mapping

from cachecast.report.model import Table
from cachecast.sim import Policy
from cachecast.storage.schema import Row


def policy_label(row: Row, controls: Collection[str] = ()) -> str:
    """`controls` names the policies that are replayed only to explain another policy's gain."""
    if row["is_oracle"]:
        return f"{row['policy']} (oracle)"
    return f"{row['policy']} (control)" if row["policy"] in controls else row["policy"]


def glossary(policies: Mapping[str, Policy], rows: Iterable[Row]) -> Table:
    """Describe the policies that these rows name, with the oracles last."""
    named = {row["policy"] for row in rows}
    shown = sorted(
        (each for name, each in policies.items() if name in named), key=lambda each: each.is_oracle
    )
    cells = [[each.name, each.description[0].upper() + each.description[1:]] for each in shown]
    return Table("What the names mean", ["Policy", "What it does"], cells, text_columns=2)
