"""A benchmark's problem, and the meter that stands between it and every solver."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

# The peers approach a constraint from outside, so every solver may miss it by this much.
FEASIBLE_WITHIN = 1e-6
_DRAWS_FOR_A_MEAN = 400
Result = tuple[Any, Sequence[float]]  # a value, residuals or objectives; then the constraints


@dataclass(frozen=True)
class Problem:
    bounds: Any  # pairs, or a mapping of variables
    function: Callable[[Any], Result]
    regret: Callable[[Any], float] = float  # where no optimum is known, the value itself
    constrained: bool = False
    start: np.ndarray | None = None
    draw: Callable[[np.ndarray, np.random.Generator], float] | None = None
    mean: Callable[[np.ndarray], float] | None = None  # of the draws; no solver sees it

    @classmethod
    def stochastic(cls, bounds: Any, draw: Callable[[np.ndarray, np.random.Generator], float]) -> Self:
        def mean(x: np.ndarray) -> float:
            rng = np.random.default_rng(0)  # the same for every design, so that small differences show
            return float(np.mean([draw(x, rng) for _ in range(_DRAWS_FOR_A_MEAN)]))

        return cls(bounds, lambda x: (mean(x), ()), draw=draw, mean=mean)

    def with_noise(self, rng: np.random.Generator) -> Self:
        return self if self.draw is None else replace(self, function=lambda x: (self.draw(x, rng), ()))


class Finished(BaseException):
    """Ends a run from inside the objective. No solver's `except Exception` can swallow it."""


@dataclass
class Meter:
    """Counts evaluations, and keeps the best (violation, regret) after each. A failed one gives NaN."""

    problem: Problem
    limit: int
    good_enough: float = -np.inf
    best: list[tuple[float, float]] = field(default_factory=list)
    feasible: list[Any] = field(default_factory=list)  # the values of such designs
    _worst: float = 0.0

    @property
    def left(self) -> int:
        return 0 if self.best and self.best[-1] <= (0.0, self.good_enough) else self.limit - len(self.best)

    def __call__(self, x: Any) -> Result:
        if not self.left:
            raise Finished
        value, g = self.problem.function(x)
        outcome = (np.inf, np.inf)
        if np.isfinite(np.append(value, g)).all():
            miss, self._worst = float(np.max(g, initial=0.0)), max(self._worst, np.max(np.abs(value)))
            outcome = (0.0 if miss <= FEASIBLE_WITHIN else miss, self.problem.regret(value))
        if outcome[0] == 0:
            self.feasible.append(value)
        self.best.append(min([outcome, *self.best[-1:]]))
        return value, g

    def finite(self, x: Any) -> Result:
        """For solvers that take no NaN: a failure is worse than any result so far."""
        value, g = self(x)
        return np.where(np.isfinite(value), value, 10 * self._worst or 1e12)[()], np.where(np.isfinite(g), g, 10.0)

    def needed_for(self, regret: float) -> int | None:
        """Evaluations until a feasible point was this good."""
        return next((count for count, best in enumerate(self.best, 1) if best <= (0.0, regret)), None)
