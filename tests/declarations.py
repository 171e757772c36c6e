"""The package's modules, and the tables that they declare."""

from importlib import import_module
from pathlib import Path

import cachecast
from cachecast.storage.schema import TableSpec

PACKAGE = Path(cachecast.__file__).parent


def modules(pattern):
    parts = (file.relative_to(PACKAGE).with_suffix("").parts for file in sorted(PACKAGE.glob(pattern)))
    return [import_module(".".join(["cachecast", *names]).removesuffix(".__init__")) for names in parts]


def declared(kind, pattern):
    return [
        value for module in modules(pattern) for value in vars(module).values() if isinstance(value, kind)
    ]


TABLES = {table.name: table for table in declared(TableSpec, "**/tables.py")}
