"""One driver to a folder.

The lock is a POSIX record lock: it works across NFS, ends with its process however that dies, is not inherited by
forked children, and can be tested without taking it. Closing any descriptor of the file would release it, so this
process never opens a lock file that it holds. Where there are no such locks (Windows, or Lustre without `flock`),
the process that the file names holds it for as long as it lives.
"""

import errno
import os
import socket
import threading
from contextlib import suppress
from pathlib import Path

import psutil

from msamt_dist.errors import InputError

_TAKEN = (errno.EACCES, errno.EAGAIN)
_guard = threading.Lock()
_held: dict[Path, str] = {}


class Lock:
    def __init__(self, path: Path) -> None:
        """Take the lock, or raise an InputError that names its holder."""
        self._path = path.resolve()
        with _guard:
            owner = _held.get(self._path)
            if owner is None:
                self._descriptor = os.open(self._path, os.O_RDWR | os.O_CREAT, 0o666)
                owner = _other_owner(self._descriptor, take=True)
                if owner is not None:
                    os.close(self._descriptor)
            if owner is not None:
                raise InputError(
                    f"{path.parent} is in use by a running driver ({owner}). Wait for it, or end it with `msamt stop`. "
                    f"If its machine is gone, delete {path}."
                )
            _held[self._path] = f"process {os.getpid()} on {socket.gethostname()}"
            with suppress(OSError):  # on a full disk, the journal's own error is the one to show
                os.ftruncate(self._descriptor, 0)
                os.write(self._descriptor, _held[self._path].encode())

    def release(self) -> None:
        with _guard:
            with suppress(OSError):
                os.ftruncate(self._descriptor, 0)
            os.close(self._descriptor)
            del _held[self._path]


def is_locked(path: Path) -> bool:
    with _guard:
        if path.resolve() in _held:
            return True
        try:
            descriptor = os.open(path, os.O_RDONLY)
        except FileNotFoundError:
            return False
        try:
            return _other_owner(descriptor, take=False) is not None
        finally:
            os.close(descriptor)


def _other_owner(descriptor: int, *, take: bool) -> str | None:
    if hasattr(os, "lockf"):
        try:
            os.lockf(descriptor, os.F_TLOCK if take else os.F_TEST, 0)
            return None
        except OSError as error:
            if error.errno in _TAKEN:
                return _named_owner(descriptor) or "it is just starting"
    owner = _named_owner(descriptor)
    return owner if _may_be_alive(owner) else None


def _named_owner(descriptor: int) -> str:
    owner = os.read(descriptor, 512).decode(errors="replace")
    os.lseek(descriptor, 0, os.SEEK_SET)
    return owner


def _may_be_alive(owner: str) -> bool:
    process, _, host = owner.removeprefix("process ").partition(" on ")
    return process.isdigit() and (host != socket.gethostname() or psutil.pid_exists(int(process)))


# A forked child holds none of its parent's locks.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_held.clear)
