"""Ends the one evaluation that takes too much memory, before Ray or the kernel ends its neighbours too."""

import math
import os
import socket
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

import psutil

from msamt_dist.simulators.outcome import Failure
from msamt_dist.simulators.processes import family_of, processes_by_worker

LOOK_SECONDS = 0.1
RAYS_MONITOR_VARIABLE = "RAY_memory_monitor_refresh_ms"
THRESHOLD_VARIABLE = "RAY_memory_usage_threshold"
"""The share of a node's memory that may be in use. It is Ray's setting, since this watch does that job."""

_LEAST_TO_BLAME = 100e6
_GREEDY_SHARE_OF_ROOM = 2 / 3
_GREEDY_TIMES_NEIGHBOUR = 1.5
_LASTING_SECONDS = 3.0  # the memory of a neighbour that was just ended takes a while to come back
_COUNT_SECONDS = 0.5  # between counts of the neighbours, which read all of /proc
_HEAD_START_SECONDS = 0.5  # on Ray's own monitor, which kills every worker of the node
# For versions 2 and 1 of control groups: the mount, the limit, the use, and the prefix of the totals in memory.stat.
_GROUP_FILES = {
    "": ("/sys/fs/cgroup", "memory.max", "memory.current", ""),
    "memory": ("/sys/fs/cgroup/memory", "memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
}


class MemoryWatch:
    """Each worker judges its own evaluation, by the same rules, so that they need not talk to each other."""

    def __init__(self, worker: str, limit: float | None, *, minds_node: bool) -> None:
        self._worker, self._limit, self._minds_node = worker, limit, minds_node
        self._threshold = float(os.environ.get(THRESHOLD_VARIABLE, 0.95))
        self._head_start = 0.0 if os.environ.get(RAYS_MONITOR_VARIABLE) == "0" else _HEAD_START_SECONDS
        self._groups = list(_limiting_groups())
        self.begin()

    def begin(self) -> None:
        """An evaluation starts."""
        self._looked_at, self._short_since = time.monotonic(), math.inf
        self._first_room = self._last_room = self._room()
        self._neighbours: list[tuple[float, int]] = []  # when they were counted, and the largest one's bytes

    def look(self, child: psutil.Process) -> None:
        """Raises Failure: of the kind "memory" if the design is to blame, and "lost" if it only has to make way."""
        now = time.monotonic()
        if (elapsed := now - self._looked_at) < LOOK_SECONDS:
            return
        self._looked_at = now
        if self._limit is not None and sys.platform == "linux":
            family = family_of(child, self._worker)
            if _resident(family) > self._limit and (held := _proportional(family)) > self._limit:
                raise Failure("memory", f"it took {_size(held)} of memory, over its limit of {_size(self._limit)}")
        room = self._room()
        growth, self._last_room = (self._last_room - room) / elapsed, room
        self._short_since = min(self._short_since, now) if room < 0 else math.inf
        if room < 0 or room < growth * self._head_start:
            self._judge(_resident(family_of(child, self._worker)), now)

    def _judge(self, held: float, now: float) -> None:
        if held < _LEAST_TO_BLAME:
            return
        took_the_room = 0 < _GREEDY_SHARE_OF_ROOM * (self._first_room - max(0, self._last_room)) < held
        has_lasted = now - self._short_since > _LASTING_SECONDS
        neighbour, node = self._largest_neighbour(now), socket.gethostname()
        if took_the_room and held > _GREEDY_TIMES_NEIGHBOUR * neighbour:
            raise Failure("memory", f"it took {_size(held)} of memory, and was ended as {node} had no more to give")
        if has_lasted and held >= neighbour:
            mend = "Set `resources.memory` or fewer `workers`, so that fewer share a node."
            raise Failure("lost", f"{node} ran short of memory, and with {_size(held)} it was the largest. {mend}")

    def _largest_neighbour(self, now: float) -> int:
        """One that has just been ended still counts, or a single shortage would end a second evaluation."""
        self._neighbours = [(at, size) for at, size in self._neighbours if now - at <= _LASTING_SECONDS]
        if not self._neighbours or now - self._neighbours[-1][0] >= _COUNT_SECONDS:
            others = [processes for worker, processes in processes_by_worker().items() if worker != self._worker]
            self._neighbours.append((now, max(map(_resident, others), default=0)))
        return max(size for _, size in self._neighbours)

    def _room(self) -> float:
        """The bytes that may still be taken. Cached files do not count, since the kernel gives those back."""
        if not self._minds_node:
            return sys.maxsize
        machine = psutil.virtual_memory()
        rooms = [self._threshold * machine.total - (machine.total - machine.available)]
        for limit, usage, prefix in self._groups:
            with suppress(OSError, ValueError, KeyError):
                counts = dict(map(str.split, usage.with_name("memory.stat").read_text().splitlines()))
                cached = int(counts[f"{prefix}inactive_file"]) + int(counts[f"{prefix}active_file"])
                rooms.append(self._threshold * limit - (int(usage.read_bytes()) - cached))
        return min(rooms)


def _limiting_groups() -> Iterator[tuple[int, Path, str]]:
    """The control groups, such as a container's or a batch job's, that give this process less than the machine has."""
    with suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            if controllers in _GROUP_FILES:
                mount, limit_file, usage_file, prefix = _GROUP_FILES[controllers]
                own = Path(name.lstrip("/"))
                for group in (Path(mount, folder) for folder in [own, *own.parents]):
                    with suppress(OSError, ValueError):  # no limit is written as "max"
                        if (limit := int((group / limit_file).read_bytes())) < psutil.virtual_memory().total:
                            yield limit, group / usage_file, prefix


def _resident(processes: Iterable[psutil.Process]) -> int:
    """Quick, but it counts a page once for each process that shares it. Mapped files are left out."""
    total = 0
    for process in processes:
        with suppress(psutil.Error):
            info = process.memory_info()
            total += info.rss - getattr(info, "shared", 0)
    return total


def _proportional(processes: Iterable[psutil.Process]) -> int:
    """Slow, and counts each page once."""
    total = 0
    for process in processes:
        with suppress(psutil.Error):
            total += process.memory_full_info().pss
    return total


def _size(count: float) -> str:
    return f"{count / 1e9:.2f} GB" if count >= 1e9 else f"{count / 1e6:.0f} MB"
