"""The worker's end of one guarded child."""

import os
import select
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Mapping
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import psutil

from msamt_dist.simulators.guard import DISMISSED
from msamt_dist.simulators.memory import LOOK_SECONDS, MemoryWatch
from msamt_dist.simulators.outcome import Failure
from msamt_dist.simulators.processes import kill_tree

_PACKAGE_HOME = str(Path(__file__).resolve().parents[2])
_LAUNCH = f"import sys; sys.path.append({_PACKAGE_HOME!r}); from msamt_dist.simulators.guard import main; main()"
_GUARD_PATIENCE = 30.0
_LOG_END_BYTES = 1_000_000


class Log:
    """The start and the end of what a simulator prints, however much that is."""

    def __init__(self) -> None:
        self._head = bytearray()
        self._tail = bytearray()
        self._dropped = 0

    def add(self, data: bytes) -> None:
        room = _LOG_END_BYTES - len(self._head)
        self._head += data[:room]
        self._tail += data[room:]
        if (excess := len(self._tail) - _LOG_END_BYTES) > 0:
            del self._tail[:excess]
            self._dropped += excess

    def content(self) -> bytes:
        gap = f"\n[... {self._dropped:,} bytes left out ...]\n".encode() if self._dropped else b""
        return bytes(self._head + gap + self._tail)


class GuardedChild:
    """Starts a guard and its child, exchanges messages with the child, and collects what it prints."""

    def __init__(self, worker_folder: Path, environment: Mapping[str, str]) -> None:
        self._lifeline, guard_end = socket.socketpair()
        requests, child_end = socket.socketpair()
        self._printed, printed_end = os.pipe()
        passed = (guard_end.fileno(), child_end.fileno())
        with guard_end, child_end, open(printed_end, "wb") as printed:
            self._launcher = subprocess.Popen(
                [sys.executable, "-P", "-c", _LAUNCH, *map(str, passed), str(worker_folder)],
                stdin=subprocess.DEVNULL,
                stdout=printed,
                stderr=printed,
                pass_fds=passed,
                cwd=worker_folder,
                env=environment,
                start_new_session=True,
            )
        os.set_blocking(self._printed, False)
        requests.setblocking(True)
        self._connection = Connection(requests.detach())
        self._poller = select.poll()
        for descriptor in (self._printed, self._connection.fileno(), self._lifeline.fileno()):
            self._poller.register(descriptor, select.POLLIN)
        self._child: psutil.Process | None = None

    def ended(self) -> bool:
        return any(descriptor == self._lifeline.fileno() for descriptor, _ in self._poller.poll(0))

    def ask(self, message: Any, timeout: float | None, log: Log, watch: MemoryWatch | None = None) -> Any:
        """The child's answer. Raises Failure if it dies or takes too long; it must then be closed."""
        deadline = None if timeout is None else time.monotonic() + timeout
        try:
            if self._child is None:
                pid = self._receive(deadline, log)
                self._launcher.wait()
                with suppress(psutil.Error):
                    self._child = psutil.Process(pid)
            self._connection.send(message)
            return self._receive(deadline, log, watch)
        except TimeoutError:
            raise Failure("timeout", f"no result within the timeout of {timeout:g} s") from None
        except (EOFError, OSError):
            raise Failure.from_exit("the simulator's Python process", self._exit_code()) from None

    def close(self, log: Log, grace: float = 0) -> None:
        """Returns once all of its processes have ended. An idle child has `grace` seconds to exit by itself."""
        if grace:
            self._poller.unregister(self._printed)
            self._poller.unregister(self._connection.fileno())
            self._connection.close()
            self._poller.poll(1000 * grace)
        with suppress(OSError):
            self._lifeline.settimeout(_GUARD_PATIENCE)
            self._lifeline.sendall(DISMISSED)
            while self._lifeline.recv(64):
                pass
        if self._child is not None and self._child.is_running():  # Someone killed the guard.
            kill_tree(self._child)
            with suppress(psutil.Error):
                self._child.kill()
        self._drain(log)
        self._launcher.wait()
        self._lifeline.close()
        self._connection.close()
        os.close(self._printed)

    def _receive(self, deadline: float | None, log: Log, watch: MemoryWatch | None = None) -> Any:
        while True:
            left = LOOK_SECONDS if deadline is None else deadline - time.monotonic()
            ready = dict(self._poller.poll(1000 * min(max(left, 0), LOOK_SECONDS)))
            if self._printed in ready:
                self._drain(log)
            if self._connection.fileno() in ready:
                return self._connection.recv()
            if self._lifeline.fileno() in ready:
                raise EOFError
            if left <= 0:
                raise TimeoutError
            if watch is not None and self._child is not None:
                watch.look(self._child)

    def _drain(self, log: Log) -> None:
        with suppress(BlockingIOError):
            log.add(os.read(self._printed, 1 << 20))  # One read empties a pipe.

    def _exit_code(self) -> int:
        self._lifeline.settimeout(_GUARD_PATIENCE)
        try:
            return int(self._lifeline.recv(64))
        except (OSError, ValueError):
            return self._launcher.poll() or -signal.SIGKILL
