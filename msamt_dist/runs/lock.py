"""One driver to a folder.

The lock is a POSIX record lock: it works across NFS, ends with its process however that dies, is not inherited by
forked children, and can be tested without taking it. Closing any descriptor of the file would release it, so this
process never opens a lock file that it holds.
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
                owner = _other_owner(self._descriptor, os.F_TLOCK)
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
                os.pwrite(self._descriptor, _held[self._path].encode(), 0)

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
            return _other_owner(descriptor, os.F_TEST) is not None
        finally:
            os.close(descriptor)


def _other_owner(descriptor: int, command: int) -> str | None:
    try:
        os.lockf(descriptor, command, 0)
    except OSError as error:
        owner = os.pread(descriptor, 512, 0).decode(errors="replace")
        if error.errno in _TAKEN:
            return owner or "it is just starting"
        # The file system has no locks (Lustre without `flock`): go by the owner that the file names.
        return owner if _may_be_alive(owner) else None
    return None


def _may_be_alive(owner: str) -> bool:
    process, _, host = owner.removeprefix("process ").partition(" on ")
    return process.isdigit() and (host != socket.gethostname() or psutil.pid_exists(int(process)))


# A forked child holds none of its parent's locks.
os.register_at_fork(after_in_child=_held.clear)
