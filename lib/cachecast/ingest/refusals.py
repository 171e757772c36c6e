"""Refusals that stop a run only if the file stands alone. Beside search logs, it is passed over."""

from cachecast.errors import InputError


class NotALog(InputError):
    """The file holds something else than searches."""


class MissingColumn(NotALog):
    """The file is a table, but lacks the query or the time."""
