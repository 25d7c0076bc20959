"""What a run has spent: of its budget, and of its workers' time."""

from collections import deque
from dataclasses import dataclass
from statistics import median

from msamt_dist.runs.records import IMPORTED, Result, Simulated, Start

FIRST_COST = 0.05
"""What a coarse simulation is booked at until both simulators have been timed."""
_LEAST_COST, _MOST_COST = 0.001, 0.9
_TIMED = 50  # the latest simulations, whose median is their run time
_FEWEST_TO_GIVE_UP = 3


@dataclass
class Tally:
    """The results of one simulator."""

    ok: int = 0
    failed: int = 0
    imported: int = 0
    """These cost nothing, and are neither `ok` nor `failed`."""
    cost: float = 0
    seconds: float = 0.0
    last_failure: Result | None = None

    @property
    def count(self) -> int:
        return self.ok + self.failed

    def add(self, result: Result, step: int = 1) -> None:
        """A step of -1 takes a failure back."""
        self.cost = round(self.cost + step * result.cost, 9)
        self.seconds += step * (result.seconds or 0.0)
        if result.source == IMPORTED:
            self.imported += step
        elif result.ok:
            self.ok += step
        else:
            self.failed += step
            if step > 0 or result is self.last_failure:
                self.last_failure = result if step > 0 else None


class CoarsePrice:
    """What the next coarse simulation is booked at, or why there are no more."""

    def __init__(self, start: Start) -> None:
        self._start = start
        self._real: deque[float] = deque(maxlen=_TIMED)
        self._coarse: deque[float] = deque(maxlen=_TIMED)
        self._cannot_run = self._too_slow = ""

    @property
    def stated(self) -> float | None:
        cost: float | None = self._start.study.get("coarse", {}).get("cost")
        return cost

    @property
    def measured(self) -> float | None:
        """The ratio of the run times."""
        return median(self._coarse) / median(self._real) if self._coarse and self._real else None

    @property
    def why_unused(self) -> str:
        return self._cannot_run or ("" if self.stated else self._too_slow)

    @property
    def cost(self) -> float | None:
        """None if no coarse simulation is to be run."""
        if self._start.coarse_model is None or self.why_unused:
            return None
        return self.stated or as_cost(self.measured or FIRST_COST)

    def go_on_under(self, start: Start) -> None:
        if start.real_model != self._start.real_model:
            self._real, self._too_slow = deque(maxlen=_TIMED), ""
        if start.coarse_model != self._start.coarse_model:
            self._coarse, self._too_slow = deque(maxlen=_TIMED), ""
        self._start, self._cannot_run = start, ""  # what was missing may have been installed

    def learn(self, result: Result) -> None:
        if result.is_coarse and result.kind == "setup":
            self._cannot_run = f"it cannot run ({result.error})"
        if self._start.coarse_model is None or not (result.ok and result.seconds):
            return
        (self._coarse if result.is_coarse else self._real).append(result.seconds)
        if len(self._coarse) >= _FEWEST_TO_GIVE_UP and (ratio := self.measured or 0) > _MOST_COST:
            self._too_slow = self._too_slow or f"it is no cheaper, at {ratio:.0%} of a real simulation's run time"


def as_cost(ratio: float) -> float:
    """Of two run times."""
    return float(f"{min(max(ratio, _LEAST_COST), _MOST_COST):.2g}")


class Shifts:
    """Each worker's time under one driver, from its first evaluation to its last."""

    def __init__(self) -> None:
        self._busy_seconds = 0.0
        self._spans: dict[tuple[float, int], tuple[float, float]] = {}

    @property
    def utilisation(self) -> float:
        """The share of that time which they spent evaluating."""
        on_duty = sum(last - first for first, last in self._spans.values())
        return min(1.0, self._busy_seconds / on_duty) if on_duty > 0 else 0.0

    def add(self, simulated: Simulated, under: Start) -> None:
        if simulated.worker is not None and simulated.start is not None and simulated.seconds is not None:
            shift = under.time, simulated.worker
            first, _ = self._spans.get(shift, (simulated.start, 0.0))
            self._spans[shift] = first, simulated.start + simulated.seconds
            self._busy_seconds += simulated.seconds
