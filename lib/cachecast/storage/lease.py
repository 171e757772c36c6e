"""Keep two processes from changing the same part of an output folder at once.

A process states its claim in a file under `leases/`, and only then reads the claims of others. Of two
that clash, at least one therefore sees the other. This needs nothing of a file system but listings that
are up to date, so it holds on HDFS and on object stores too.

Whoever passes over a lapsed claim deletes it first. So a process that was suspended or cut off learns
from its own file whether it still has the folder.
"""

import json
import os
import random
import socket
import threading
import time
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from cachecast.errors import InputError
from cachecast.storage.folder import Folder
from cachecast.storage.layout import is_our_file
from cachecast.storage.records import from_stored

_RENEW_SECONDS = 20
_EXPIRY_SECONDS = 120


@dataclass(frozen=True)
class Claim:
    writes: list[str]
    reads: list[str]
    host: str
    process_space: int
    """Containers can share a host name, and still not see each other's processes."""
    process: int
    renewed: float

    def clashes_with(self, other: "Claim") -> bool:
        return bool({*self.writes} & {*other.writes, *other.reads} or {*self.reads} & {*other.writes})

    def is_live(self) -> bool:
        if (self.host, self.process_space) == _machine():
            try:
                os.kill(self.process, 0)
            except ProcessLookupError:
                return False
            except PermissionError:
                pass
        return time.time() - self.renewed < _EXPIRY_SECONDS


@contextmanager
def lease(
    folder: Folder, writes: Iterable[str], reads: Iterable[str] = (), *, patience: float = 1.5
) -> Iterator[Folder]:
    """Hold these names, or refuse after `patience` seconds. Any number of processes may read a name.

    Yields the folder, which refuses to be written to once the lease is lost.
    """
    claim = Claim(sorted(writes), sorted(reads), *_machine(), os.getpid(), time.time())
    unguarded = Folder(folder.root)
    held, released = _Lease(unguarded, claim, _acquire(unguarded, claim, patience)), threading.Event()

    def keep_renewing() -> None:
        while not released.wait(_RENEW_SECONDS):
            with suppress(OSError, InputError):  # The next turn, or the next write, tries again.
                held.renew()

    def confirm() -> None:
        folder.before_write()
        held.confirm()

    renewing = threading.Thread(target=keep_renewing, daemon=True)
    renewing.start()
    try:
        yield replace(folder, before_write=confirm)
    finally:
        released.set()
        renewing.join()
        unguarded.delete(held.name)


class _Lease:
    def __init__(self, folder: Folder, claim: Claim, name: str) -> None:
        self._folder, self._claim, self.name = folder, claim, name
        self._renewed, self._is_lost, self._lock = time.time(), False, threading.RLock()

    def renew(self) -> None:
        """Write a new claim before deleting the old, as not every file system replaces a file in one step."""
        with self._lock:
            if self._is_lost:
                return
            now, earlier, new = time.time(), self.name, _write_claim(self._folder, self._claim)
            is_kept = False
            try:
                rivals = _live_claims(self._folder, new, earlier) if self._is_late() else []
                is_kept = not any(map(self._claim.clashes_with, rivals)) and self._folder.has(earlier)
                self._is_lost = not is_kept
            finally:
                self.name, self._renewed = (new, now) if is_kept else (earlier, self._renewed)
                self._folder.delete(earlier if is_kept else new)

    def confirm(self) -> None:
        with self._lock:
            if self._is_late():
                self.renew()
            self._is_lost = self._is_lost or not self._folder.has(self.name)
        if self._is_lost:
            raise InputError(
                f"This run has lost its lease on {self._folder.root}, as happens after {_EXPIRY_SECONDS} s "
                "asleep or cut off, and another may have used the folder. It stopped before writing. "
                "Run it again."
            )

    def _is_late(self) -> bool:
        """Renewal is late after half of the expiry time, which leaves the rest for clocks that differ."""
        return time.time() - self._renewed > _EXPIRY_SECONDS / 2


def _acquire(folder: Folder, claim: Claim, patience: float) -> str:
    deadline = time.monotonic() + patience
    while True:
        name = _write_claim(folder, claim)
        rival = next((other for other in _live_claims(folder, name) if claim.clashes_with(other)), None)
        if rival is None:
            return name
        folder.delete(name)
        if time.monotonic() > deadline:
            raise InputError(
                f"Another run is using {folder.root} (process {rival.process} on {rival.host}). Wait for it, "
                f"or give another --out. If it has died, the folder is free within {_EXPIRY_SECONDS} s."
            )
        time.sleep(random.uniform(0.05, 0.4))  # Two that came at the same moment must not meet again.


def _write_claim(folder: Folder, claim: Claim) -> str:
    name = f"leases/{uuid.uuid4().hex}.json"
    folder.write_json(name, asdict(replace(claim, renewed=time.time())))
    return name


def _live_claims(folder: Folder, *own: str) -> list[Claim]:
    claims = []
    for name in set(folder.names("leases")) - {*own}:
        try:
            claim = from_stored(Claim, json.loads(folder.read(name)))
        except (InputError, ValueError, TypeError, AttributeError):
            if not is_our_file(name):
                continue
            if folder.has(name):
                raise InputError(f"{folder.path(name)} cannot be read. Delete it and run again.") from None
            return _live_claims(folder, *own)  # It was released, or renewed under another name.
        if claim.is_live():
            claims.append(claim)
        else:
            folder.delete(name)
    return claims


def _machine() -> tuple[str, int]:
    space = Path("/proc/self/ns/pid")
    return socket.gethostname(), space.stat().st_ino if space.exists() else 0
