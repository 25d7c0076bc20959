"""Every point that is pending or evaluated, and the view of them that a method gets."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

PENDING, OK, FAILED, CANCELLED = range(4)
_SCALE_SAMPLES = 200
_LARGEST = 1e150  # its square is still a number


@dataclass(frozen=True)
class Samples:
    """The good evaluations in id order, with the failed and pending points beside them, all in the unit cube."""

    ids: np.ndarray
    x: np.ndarray
    y: np.ndarray
    g: np.ndarray
    failed_ids: np.ndarray
    failed: np.ndarray
    pending_ids: np.ndarray
    pending: np.ndarray
    next_id: int
    asked: int  # points that count against the budget

    def __len__(self) -> int:
        return len(self.ids)

    @cached_property
    def g_scale(self) -> np.ndarray:
        """Each constraint's usual size, so that its unit does not matter."""
        sizes = abs(self.g[:_SCALE_SAMPLES])
        if not sizes.size:
            return np.ones(self.g.shape[1])
        usual = np.median(sizes, axis=0)
        usual = np.where(usual > 0, usual, sizes.max(axis=0))
        return np.where(usual > 0, np.maximum(usual, 1 / _LARGEST), 1.0)

    @cached_property
    def violation(self) -> np.ndarray:
        return np.maximum(self.g, 0) @ (1 / self.g_scale)

    @cached_property
    def order(self) -> np.ndarray:
        """Rows from best to worst, feasibility first."""
        return np.lexsort((self.y, self.violation))

    @cached_property
    def rank(self) -> np.ndarray:
        rank = np.empty(len(self), int)
        rank[self.order] = np.arange(len(self))
        return rank

    @cached_property
    def visited(self) -> np.ndarray:
        return np.vstack([self.x, self.failed, self.pending])

    def is_new(self, point: np.ndarray, chosen: Sequence[np.ndarray] = ()) -> bool:
        """Whether the point differs, by more than rounding, from all that are visited or `chosen`."""
        for points in (self.x, self.failed, self.pending, np.reshape(chosen, (-1, len(point)))):
            alike = points[abs(points[:, 0] - point[0]) < 1e-14]
            if (abs(alike - point).max(axis=1) < 1e-14).any():
                return False
        return True

    def row(self, trial_id: int) -> int | None:
        """Where a trial is among the good evaluations."""
        at = int(np.searchsorted(self.ids, trial_id))
        return at if at < len(self) and self.ids[at] == trial_id else None


@dataclass
class Entry:
    row: int
    x: Any
    info: dict[str, Any]
    value: float | None = None
    constraints: list[float] | None = None


class Archive:
    def __init__(self, dim: int) -> None:
        self.entries: dict[int, Entry] = {}
        self.next_id = 0
        self.constraint_count: int | None = None
        self._asked = 0
        self._size = 0
        self._seen: dict[bytes, int] = {}
        self._ids, self._status = np.empty(0, int), np.empty(0, int)
        self._x, self._y, self._g = np.empty((0, dim)), np.empty(0), np.empty((0, 0))

    def __contains__(self, point: np.ndarray) -> bool:
        return self._seen.get(point.tobytes(), 0) > 0

    def status(self, trial_id: int) -> int:
        return int(self._status[self.entries[trial_id].row])

    def open(self, trial_id: int, x: Any, point: np.ndarray, info: dict[str, Any]) -> None:
        row = self._size
        if row == len(self._ids):
            self._ids, self._status, self._x, self._y, self._g = (
                np.concatenate([array, np.zeros((row + 16, *array.shape[1:]), array.dtype)])
                for array in (self._ids, self._status, self._x, self._y, self._g)
            )
        self._ids[row], self._status[row], self._x[row] = trial_id, PENDING, point
        self._size += 1
        self.entries[trial_id] = Entry(row, x, info)
        self.next_id = max(self.next_id, trial_id + 1)
        self._count(self.entries[trial_id], 1)

    def close(self, trial_id: int, value: float | None, constraints: list[float]) -> None:
        """A value of None is a failure."""
        entry = self.entries[trial_id]
        if value is None:
            self._status[entry.row] = FAILED
            return
        if self.constraint_count is None:
            self.constraint_count = len(constraints)
            self._g = np.zeros((len(self._ids), len(constraints)))
        entry.value, entry.constraints = value, constraints
        self._status[entry.row] = OK
        self._y[entry.row] = min(max(value, -_LARGEST), _LARGEST)
        self._g[entry.row] = np.clip(constraints, -_LARGEST, _LARGEST)

    def cancel(self, trial_id: int) -> None:
        entry = self.entries.pop(trial_id)
        self._status[entry.row] = CANCELLED
        self._count(entry, -1)

    def _count(self, entry: Entry, change: int) -> None:
        key = self._x[entry.row].tobytes()
        self._seen[key] = self._seen.get(key, 0) + change
        self._asked += change * (entry.info.get("source") != "imported")

    def samples(self) -> Samples:
        by_id = np.argsort(self._ids[: self._size], kind="stable")
        ok, failed, pending = (by_id[self._status[by_id] == status] for status in (OK, FAILED, PENDING))
        return Samples(
            self._ids[ok],
            self._x[ok],
            self._y[ok],
            self._g[ok],
            self._ids[failed],
            self._x[failed],
            self._ids[pending],
            self._x[pending],
            self.next_id,
            self._asked,
        )
