"""Hold every cache's lock across a fork, so that the child inherits consistent state and no held lock."""

import os
from threading import RLock
from weakref import WeakSet


class Guard:
    """Holds a lock that a child can replace. It is reentrant, as signal and log handlers may use it."""

    def __init__(self) -> None:
        self.lock = RLock()


LOADING = Guard()
"""Guards the loading of a bundle, which imports and compiles under locks that a child could never take."""
_GUARDS = WeakSet[Guard]()
_acquired: list[Guard] = []


def new_guard() -> Guard:
    with LOADING.lock:
        _GUARDS.add(guard := Guard())
    return guard


def _before_fork() -> None:
    LOADING.lock.acquire()
    for guard in _GUARDS:
        guard.lock.acquire()
        _acquired.append(guard)


def _in_parent() -> None:
    while _acquired:
        _acquired.pop().lock.release()
    LOADING.lock.release()


def _in_child() -> None:
    """Replace the locks instead of releasing them, as a server that forks from C may call only this hook."""
    _acquired.clear()
    for guard in (LOADING, *_GUARDS):
        guard.lock = RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_before_fork, after_in_parent=_in_parent, after_in_child=_in_child)
