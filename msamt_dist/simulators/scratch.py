"""A run's temporary folder on one node: the simulator's files, unpacked once, and a folder for each worker.

The last worker to leave removes it all. If workers are killed, their guards leave for them.
"""

import fcntl
import os
import shutil
import stat
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


def join(token: str, unpack: Callable[[Path], None]) -> tuple[Path, Path]:
    """The folder of the simulator's files, and a new folder for this worker alone."""
    root = Path(tempfile.gettempdir()).resolve() / f"msamt-{token}"
    with _locked(root):
        worker = Path(tempfile.mkdtemp(prefix="worker-", dir=root))
        if not (root / "study").exists():
            (worker / "study").mkdir()
            unpack(worker / "study")
            (worker / "study").rename(root / "study")
    return root / "study", worker


def leave(worker: Path) -> None:
    remove(worker)
    with _locked(worker.parent):
        if not any(worker.parent.glob("worker-*")):
            remove(worker.parent)


def remove(folder: Path) -> None:
    """Remove a tree, also one in which a simulator left read-only folders."""
    shutil.rmtree(folder, ignore_errors=True)
    if folder.is_dir() and not folder.is_symlink():
        with suppress(OSError):
            folder.chmod(stat.S_IRWXU)
            for parent, names, _ in os.walk(folder):
                for path in (Path(parent, name) for name in names):
                    if not path.is_symlink():
                        path.chmod(stat.S_IRWXU)
        shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def _locked(root: Path) -> Iterator[None]:
    while True:
        root.mkdir(mode=0o700, exist_ok=True)
        try:
            descriptor = os.open(root, os.O_RDONLY | os.O_NOFOLLOW)
        except FileNotFoundError:
            continue
        try:
            if os.fstat(descriptor).st_uid != os.geteuid():
                raise PermissionError(f"{root} belongs to another user")
            with suppress(OSError):  # Some network file systems cannot lock a folder.
                fcntl.flock(descriptor, fcntl.LOCK_EX)
            # The last worker may have removed the folder while we waited for its lock.
            if root.exists() and os.path.samestat(os.fstat(descriptor), root.stat()):
                yield
                return
        finally:
            os.close(descriptor)
