"""The failure that a user can fix."""


class InputError(Exception):
    """Bad input or settings. The message names the cause and the fix; commands exit with status 2."""
