"""The failure that a user can fix."""

import difflib
from collections.abc import Iterable


class InputError(Exception):
    """Bad input or settings. The message names the cause and the fix; commands exit with status 2."""


def nearest(name: str, known: Iterable[str]) -> str:
    """The name to suggest in place of an unknown one."""
    return difflib.get_close_matches(name.lower(), list(known), n=1, cutoff=0)[0]
