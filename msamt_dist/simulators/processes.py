"""Finding and ending everything that a simulator started."""

import ctypes
import os
import sys
import time
from contextlib import suppress

import psutil

_PR_SET_CHILD_SUBREAPER = 36


def adopt_orphans() -> None:
    """Make orphaned descendants our children, so that none can hide by forking twice. Linux only."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)


def has_children() -> bool:
    if sys.platform != "linux":
        return bool(psutil.Process().children())
    try:
        os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOHANG | os.WNOWAIT)  # A microsecond, where psutil reads all of /proc.
    except ChildProcessError:
        return False
    return True


def kill_tree(root: psutil.Process) -> int:
    """Kill the descendants of `root`, and say how many were alive."""
    alive = 0
    with suppress(psutil.Error):
        for process in root.children(recursive=True):
            with suppress(psutil.Error):
                alive += process.status() != psutil.STATUS_ZOMBIE
                process.kill()
    return alive


def end_descendants(patience: float = 10.0) -> bool:
    """Kill and reap all our descendants, again and again since they may be forking. True if any was alive.

    `patience` bounds the wait for one that cannot die, such as a process stuck on a dead file server.
    """
    found = False
    deadline = time.monotonic() + patience
    while has_children() and time.monotonic() < deadline:
        found |= kill_tree(psutil.Process()) > 0
        time.sleep(0.002)
        with suppress(ChildProcessError):
            while os.waitpid(-1, os.WNOHANG)[0]:
                pass
    return found
