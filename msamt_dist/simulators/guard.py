"""The guard: a small process that outlives its worker just long enough to clean up.

    worker (Runner) ..lifeline.. guard -> child (child.py) -> whatever the simulator starts

Ray kills a dying worker's children first, so the guard forks away from the worker and takes its own session. It
adopts orphans, so a grandchild in a session of its own is still its descendant. When the child ends or the lifeline
closes, which the kernel does however the worker dies, it kills every descendant.
"""

import os
import select
import signal
import socket
import sys
import traceback
from contextlib import suppress
from pathlib import Path
from typing import NoReturn

from msamt_dist.simulators import child, scratch
from msamt_dist.simulators.processes import adopt_orphans, end_descendants

# Sent down the lifeline by a worker that lives on. Without it, the guard also removes the worker's folder.
DISMISSED = b"d"
_ENDING_SIGNALS = (signal.SIGTERM, signal.SIGINT, signal.SIGHUP)


def main() -> None:
    lifeline_fd, requests_fd, worker_folder = int(sys.argv[1]), int(sys.argv[2]), Path(sys.argv[3])
    del sys.argv[1:]  # A simulator that parses its command line must not see ours.
    if os.fork():
        os._exit(0)
    os.setsid()
    signal.pthread_sigmask(signal.SIG_SETMASK, [])  # Ray's processes block some, and a mask is inherited.
    adopt_orphans()
    os.set_inheritable(requests_fd, False)
    child_pid = os.fork()
    if child_pid == 0:
        os.close(lifeline_fd)
        _become_child(requests_fd)
    os.close(requests_fd)
    for number in _ENDING_SIGNALS:
        signal.signal(number, signal.SIG_IGN)  # When a whole job is signalled, the guard is needed most.

    lifeline = socket.socket(fileno=lifeline_fd)
    exit_code = _watch(child_pid, lifeline)
    if exit_code is None:
        with suppress(OSError):
            os.killpg(child_pid, signal.SIGSTOP)  # No new processes while we list them.
    end_descendants()
    with suppress(OSError):
        os.killpg(child_pid, signal.SIGKILL)  # Where orphans are not adopted, this finds most of them.
    dismissed = False
    with suppress(OSError):
        lifeline.sendall(f"{-signal.SIGKILL if exit_code is None else exit_code}\n".encode())
    with suppress(OSError):
        dismissed = lifeline.recv(1) == DISMISSED
    if not dismissed:
        scratch.leave(worker_folder)
    os._exit(0)


def _become_child(requests_fd: int) -> NoReturn:
    os.setpgid(0, 0)  # A simulator that signals its own process group must not hit the guard.
    try:
        child.serve(requests_fd)
    except BaseException:
        traceback.print_exc()
        os._exit(1)
    sys.exit(0)  # In the ordinary way, so that the simulator's files are flushed and its exit handlers run.


def _watch(child_pid: int, lifeline: socket.socket) -> int | None:
    """The child's exit code, or None if the worker speaks or dies first."""
    wake, alarm = socket.socketpair()
    alarm.setblocking(False)
    signal.set_wakeup_fd(alarm.fileno(), warn_on_full_buffer=False)
    signal.signal(signal.SIGCHLD, lambda *_: None)
    poller = select.poll()
    poller.register(lifeline, select.POLLIN)
    poller.register(wake, select.POLLIN)
    try:
        while True:
            pid, status = os.waitpid(-1, os.WNOHANG)
            if pid == child_pid:
                return os.waitstatus_to_exitcode(status)
            if pid == 0:
                if lifeline.fileno() in dict(poller.poll()):
                    return None
                wake.recv(4096)
    finally:
        signal.set_wakeup_fd(-1)
