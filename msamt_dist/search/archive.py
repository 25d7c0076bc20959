"""Every point that is pending or evaluated."""

import math
from array import array
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from msamt_dist.formulation.goals import Goal
from msamt_dist.search.method import COARSE
from msamt_dist.search.table import LARGEST, OutputTable

PENDING, OK, FAILED, CANCELLED = range(4)


@dataclass
class ArchivedTrial:
    row: int
    x: Any
    info: dict[str, Any]
    breaks_rules: bool
    objectives: list[float] | None = None
    constraints: Sequence[float] | None = None
    outputs: np.ndarray | None = None

    @property
    def is_coarse(self) -> bool:
        return COARSE in self.info


class Archive:
    def __init__(self, dim: int, goal: Goal) -> None:
        self._goal = goal
        self.entries: dict[int, ArchivedTrial] = {}
        self.next_id = 0
        self.constraint_count: int | None = None
        self.output_count: int | None = None
        self.coarse_cost: float | None = None
        self._spent = 0.0  # in real simulations
        self._coarse_rows: list[int] = []
        self._rule_breakers: list[int] = []
        self._size = 0
        self._seen: dict[tuple[bytes, bool], int] = {}
        self._ids, self._status = np.empty(0, int), np.empty(0, int)
        self._x, self._y, self._g = np.empty((0, dim)), np.empty(0), np.empty((0, 0))
        self._outputs = np.empty(0, object)

    def has(self, point: np.ndarray, coarse: bool = False) -> bool:
        return self._seen.get((point.tobytes(), coarse), 0) > 0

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
                np.concatenate([old, np.zeros((row + 16, *old.shape[1:]), old.dtype)])
                for old in (self._ids, self._status, self._x, self._y, self._g, self._outputs)
            )
        self._ids[row], self._status[row], self._x[row] = trial_id, PENDING, point
        self._size += 1
        self.entries[trial_id] = ArchivedTrial(row, x, info, breaks_rules)
        if breaks_rules:
            self._rule_breakers.append(row)
        if COARSE in info:
            self._coarse_rows.append(row)
        self.next_id = max(self.next_id, trial_id + 1)
        self._count(self.entries[trial_id], 1)

    def close(
        self, trial_id: int, outputs: np.ndarray | None, constraints: list[float], value: float | None = None
    ) -> None:
        """The goal's value follows from the outputs, or is given in their place. Without one, the trial has failed."""
        entry = self.entries[trial_id]
        objectives = [np.nan if value is None else value]
        if outputs is not None:
            with np.errstate(all="ignore"):
                objectives = self._goal.objectives(outputs[None], self._x[[entry.row]])[0].tolist()
        if not np.isfinite(objectives).all():
            self._status[entry.row] = FAILED
            return
        if self.constraint_count is None:
            self.constraint_count = len(constraints)
            self._g = np.zeros((len(self._ids), len(constraints)))
        entry.objectives, entry.constraints, entry.outputs = objectives, array("d", constraints), outputs
        if outputs is not None:
            self.output_count = len(outputs)
            outputs = outputs if abs(outputs).max() < LARGEST else np.clip(outputs, -LARGEST, LARGEST)
        self._outputs[entry.row] = outputs
        self._status[entry.row] = OK
        self._y[entry.row] = min(max(objectives[0], -LARGEST), LARGEST)
        self._g[entry.row] = np.clip(constraints, -LARGEST, LARGEST)

    def cancel(self, trial_id: int) -> None:
        entry = self.entries.pop(trial_id)
        self._status[entry.row] = CANCELLED
        self._count(entry, -1)

    def _count(self, entry: ArchivedTrial, change: int) -> None:
        key = self._x[entry.row].tobytes(), entry.is_coarse
        self._seen[key] = self._seen.get(key, 0) + change
        self._spent += change * entry.info.get(COARSE, 1) * (entry.info.get("source") != "imported")

    def table(self) -> OutputTable:
        by_id = np.argsort(self._ids[: self._size], kind="stable")
        is_coarse = np.isin(by_id, self._coarse_rows)
        real = self._table_of(by_id[~is_coarse])
        if self.coarse_cost is None:
            return real
        coarse = self._table_of(by_id[is_coarse])
        return replace(real, coarse=coarse, coarse_cost=self.coarse_cost)

    def _table_of(self, by_id: np.ndarray) -> OutputTable:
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
            math.ceil(self._spent - 1e-9),
        )
