"""Hold every cache's lock across a fork, so that the child gets whole state and no lock that stays shut."""

import os
from threading import RLock
from weakref import WeakSet


class Guard:
    """The lock is reentrant, since a signal handler or a log handler may call a cache that is locked."""

    def __init__(self) -> None:
        self.lock = RLock()


LOADING = Guard()
"""Held while a bundle loads. That imports and compiles, under locks that a child could never take."""
_GUARDS = WeakSet[Guard]()
_held: list[Guard] = []


def new_guard() -> Guard:
    with LOADING.lock:
        _GUARDS.add(guard := Guard())
    return guard


def _before() -> None:
    LOADING.lock.acquire()
    for guard in _GUARDS:
        guard.lock.acquire()
        _held.append(guard)


def _in_parent() -> None:
    while _held:
        _held.pop().lock.release()
    LOADING.lock.release()


def _in_child() -> None:
    """A server that forks from C may call this hook alone, so it releases nothing."""
    _held.clear()
    for guard in (LOADING, *_GUARDS):
        guard.lock = RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_before, after_in_parent=_in_parent, after_in_child=_in_child)
