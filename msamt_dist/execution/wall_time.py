"""A batch job's time limit: when it is too late to start an evaluation."""

import math
from collections import deque

from msamt_dist.runs.history import History
from msamt_dist.runs.records import CaseResult, Result

_REMEMBERED = 32
_MARGIN = 1.1


class WallTime:
    """An evaluation is expected to take a little longer than the longest of the recent real ones that succeeded."""

    def __init__(self, until: float | None, history: History) -> None:
        self.is_near = False
        self._until = math.inf if until is None else until
        self._allowance: float | None = None
        self._durations: deque[float] = deque(maxlen=_REMEMBERED)
        for result in history.simulations:
            self.learn(result)

    def learn(self, result: Result | CaseResult) -> None:
        if result.ok and result.seconds is not None and not result.is_coarse:
            self._durations.append(_MARGIN * result.seconds)

    def update(self, now: float, *, has_workers: bool) -> None:
        left = self._until - now
        if self._allowance is None and has_workers:
            self._allowance = left
        # One slow design, which this job could never have held, must not keep it from starting any other.
        possible = [seconds for seconds in self._durations if seconds < (self._allowance or left)]
        expected = max(possible) if possible else min(self._durations, default=0.0)
        self.is_near = self.is_near or expected >= left

    def is_over(self, now: float) -> bool:
        return now >= self._until
