"""Finding and ending everything that a simulator started."""

import ctypes
import os
import sys
import time
from collections import defaultdict
from contextlib import suppress
from pathlib import Path

import psutil

WORKER_VARIABLE = "MSAMT_WORKER"
"""In the environment of whatever a simulator starts: the folder of its worker."""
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


def processes_by_worker() -> dict[str, list[psutil.Process]]:
    """The processes of this user's simulators on this machine, of whichever run."""
    found = defaultdict(list)
    for process in psutil.process_iter():
        with suppress(psutil.Error, OSError, KeyError):
            found[process.environ()[WORKER_VARIABLE]].append(process)
    return found


def family_of(root: psutil.Process, worker: str) -> list[psutil.Process]:
    """`root`, its descendants, and the ranks that an `srun` among them has had started."""
    family, has_step = [root], False
    for process in family:
        with suppress(psutil.Error, OSError):
            has_step |= process.name() == "srun"
            if lists := list(Path(f"/proc/{process.pid}/task").glob("*/children")):  # psutil reads all of /proc
                family += (psutil.Process(int(pid)) for path in lists for pid in path.read_bytes().split())
            else:
                family += process.children()
    return family + _ranks_of_steps(worker) if has_step else family


def _ranks_of_steps(worker: str | None) -> list[psutil.Process]:
    """Slurm's daemon is their parent, and they outlive an `srun` that is killed."""
    ranks = []
    if "SLURM_JOB_ID" in os.environ and worker is not None:
        for process in processes_by_worker()[worker]:
            with suppress(psutil.Error, OSError):
                ranks += [process] * ("SLURM_STEP_ID" in process.environ())
    return ranks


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
    # Where this process is in a step itself, that does not tell a rank from the worker's next child.
    while found and "SLURM_STEP_ID" not in os.environ and time.monotonic() < deadline:
        if not (ranks := _ranks_of_steps(os.environ.get(WORKER_VARIABLE))):
            break
        for rank in ranks:
            with suppress(psutil.Error):
                rank.kill()
    return found
