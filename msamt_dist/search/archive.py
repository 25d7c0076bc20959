"""Every point that is pending or evaluated, and the view of them that a method gets."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from msamt_dist.formulation.goals import Goal

PENDING, OK, FAILED, CANCELLED = range(4)
_SCALE_SAMPLES = 200
_LARGEST = 1e150  # its square is still a number
_SAME_UNDER_ANY_GOAL = ("table", "has_outputs", "g_scale", "violation", "visited")


@dataclass(frozen=True)
class OutputTable:
    """The good evaluations in id order, with the failed and pending points beside them, all in the unit cube."""

    ids: np.ndarray
    x: np.ndarray
    y: np.ndarray  # the goal's value
    g: np.ndarray
    output_rows: np.ndarray  # an array for each sample, as they may be long and a model needs only the nearest
    goal: Goal
    breaks_rules: np.ndarray  # as an imported design may: it informs the models, and is never best
    failed_ids: np.ndarray
    failed: np.ndarray
    pending_ids: np.ndarray
    pending: np.ndarray
    next_id: int
    asked: int  # points that count against the budget

    def __len__(self) -> int:
        return len(self.ids)

    def outputs(self, rows: np.ndarray | slice = slice(None)) -> np.ndarray:
        """(rows, entries): what the goal is a function of."""
        return np.stack(list(self.output_rows[rows]))

    @cached_property
    def has_outputs(self) -> np.ndarray:
        """Of an imported design, only the goal's value may be known."""
        return np.array([row is not None for row in self.output_rows], bool)

    @cached_property
    def table(self) -> np.ndarray:
        """The outputs of all samples, for goals that have few of them."""
        return np.concatenate(self.output_rows).reshape(len(self), -1)

    def under(self, goal: Goal) -> "OutputTable":
        """The same samples, valued and ranked by another goal."""
        revalued = replace(self, goal=goal, y=goal.value(self.table, self.x) if len(self) else self.y)
        vars(revalued).update({name: value for name, value in vars(self).items() if name in _SAME_UNDER_ANY_GOAL})
        return revalued

    def with_failures(self, failed: np.ndarray) -> "OutputTable":
        """The same samples, of which those in the mask count as failed."""
        return replace(
            self,
            **{name: getattr(self, name)[~failed] for name in ("ids", "x", "y", "g", "output_rows", "breaks_rules")},
            failed_ids=np.append(self.failed_ids, self.ids[failed]),
            failed=np.vstack([self.failed, self.x[failed]]),
        )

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
        excess = np.maximum(self.g, 0) @ (1 / self.g_scale)
        return np.where(self.breaks_rules, excess + 2 * excess.max(initial=0) + 1, excess)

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

    def is_new(self, point: np.ndarray, chosen: Sequence[np.ndarray] = (), by: float = 1e-14) -> bool:
        """Whether the point differs from all that are visited or `chosen`: by default, by more than rounding."""
        for points in (self.x, self.failed, self.pending, np.reshape(chosen, (-1, len(point)))):
            alike = points[abs(points[:, 0] - point[0]) < by]
            if (abs(alike - point).max(axis=1) < by).any():
                return False
        return True

    def rows(self, trial_ids: Sequence[int]) -> np.ndarray:
        """Where those of the trials are that are good evaluations."""
        return np.flatnonzero(np.isin(self.ids, trial_ids))

    def row(self, trial_id: int | None) -> int | None:
        """Where a trial is among the good evaluations."""
        if trial_id is None:
            return None
        at = int(np.searchsorted(self.ids, trial_id))
        return at if at < len(self) and self.ids[at] == trial_id else None


@dataclass
class ArchivedTrial:
    row: int
    x: Any
    info: dict[str, Any]
    breaks_rules: bool
    value: float | None = None
    constraints: list[float] | None = None
    outputs: np.ndarray | None = None


class Archive:
    def __init__(self, dim: int, goal: Goal) -> None:
        self._goal = goal
        self.entries: dict[int, ArchivedTrial] = {}
        self.next_id = 0
        self.constraint_count: int | None = None
        self.output_count: int | None = None
        self._asked = 0
        self._rule_breakers: list[int] = []
        self._size = 0
        self._seen: dict[bytes, int] = {}
        self._ids, self._status = np.empty(0, int), np.empty(0, int)
        self._x, self._y, self._g = np.empty((0, dim)), np.empty(0), np.empty((0, 0))
        self._outputs = np.empty(0, object)

    def __contains__(self, point: np.ndarray) -> bool:
        return self._seen.get(point.tobytes(), 0) > 0

    def allowed_design_at(self, point: np.ndarray) -> Any:
        """The values of the first trial at that point; None if there is none, or if it breaks a rule."""
        rows = np.flatnonzero((self._x[: self._size] == point).all(axis=1) & (self._status[: self._size] != CANCELLED))
        return None if not len(rows) or rows[0] in self._rule_breakers else self.entries[int(self._ids[rows[0]])].x

    def status(self, trial_id: int) -> int:
        return int(self._status[self.entries[trial_id].row])

    def open(self, trial_id: int, x: Any, point: np.ndarray, info: dict[str, Any], breaks_rules: bool = False) -> None:
        row = self._size
        if row == len(self._ids):
            self._ids, self._status, self._x, self._y, self._g, self._outputs = (
                np.concatenate([array, np.zeros((row + 16, *array.shape[1:]), array.dtype)])
                for array in (self._ids, self._status, self._x, self._y, self._g, self._outputs)
            )
        self._ids[row], self._status[row], self._x[row] = trial_id, PENDING, point
        self._size += 1
        self.entries[trial_id] = ArchivedTrial(row, x, info, breaks_rules)
        if breaks_rules:
            self._rule_breakers.append(row)
        self.next_id = max(self.next_id, trial_id + 1)
        self._count(self.entries[trial_id], 1)

    def close(
        self, trial_id: int, outputs: np.ndarray | None, constraints: list[float], value: float | None = None
    ) -> None:
        """The goal's value follows from the outputs, or is given in their place. Without one, the trial has failed."""
        entry = self.entries[trial_id]
        if outputs is not None:
            with np.errstate(all="ignore"):
                value = float(self._goal.value(outputs[None], self._x[[entry.row]])[0])
        if value is None or not np.isfinite(value):
            self._status[entry.row] = FAILED
            return
        if self.constraint_count is None:
            self.constraint_count = len(constraints)
            self._g = np.zeros((len(self._ids), len(constraints)))
        entry.value, entry.constraints, entry.outputs = value, constraints, outputs
        if outputs is not None:
            self.output_count = len(outputs)
            outputs = outputs if abs(outputs).max() < _LARGEST else np.clip(outputs, -_LARGEST, _LARGEST)
        self._outputs[entry.row] = outputs
        self._status[entry.row] = OK
        self._y[entry.row] = min(max(value, -_LARGEST), _LARGEST)
        self._g[entry.row] = np.clip(constraints, -_LARGEST, _LARGEST)

    def cancel(self, trial_id: int) -> None:
        entry = self.entries.pop(trial_id)
        self._status[entry.row] = CANCELLED
        self._count(entry, -1)

    def _count(self, entry: ArchivedTrial, change: int) -> None:
        key = self._x[entry.row].tobytes()
        self._seen[key] = self._seen.get(key, 0) + change
        self._asked += change * (entry.info.get("source") != "imported")

    def samples(self) -> OutputTable:
        by_id = np.argsort(self._ids[: self._size], kind="stable")
        ok, failed, pending = (by_id[self._status[by_id] == status] for status in (OK, FAILED, PENDING))
        return OutputTable(
            self._ids[ok],
            self._x[ok],
            self._y[ok],
            self._g[ok],
            self._outputs[ok],
            self._goal,
            np.isin(ok, self._rule_breakers),
            self._ids[failed],
            self._x[failed],
            self._ids[pending],
            self._x[pending],
            self.next_id,
            self._asked,
        )
