"""The problem of a case, and the meter that stands between it and every solver."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import ioh
import numpy as np

from benchmarks.comparison.jobs import Case
from benchmarks.constrained_problems import CLASSICAL, truss

# The peers approach a constraint from outside, so every solver may miss it by this much.
FEASIBLE_WITHIN = 1e-6
_BBOB_FLOOR = 1e-8
_RELATIVE_FLOOR = 1e-6  # the classical optima are published to about seven digits


@dataclass(frozen=True)
class Problem:
    bounds: Any  # pairs, or a mapping of variables
    function: Callable[[Any], tuple[float, Sequence[float]]]
    regret: Callable[[float], float]
    constrained: bool = False
    start: np.ndarray | None = None


class Finished(BaseException):
    """Ends a run from inside the objective. No solver's `except Exception` can swallow it."""


@dataclass
class Meter:
    """Counts evaluations, and keeps the best (violation, regret) after each."""

    problem: Problem
    limit: int
    good_enough: float = 0.0
    best: list[tuple[float, float]] = field(default_factory=list)

    @property
    def left(self) -> int:
        return 0 if self.best and self.best[-1] <= (0.0, self.good_enough) else self.limit - len(self.best)

    def __call__(self, x: Any) -> tuple[float, Sequence[float]]:
        if not self.left:
            raise Finished
        value, g = self.problem.function(x)
        miss = float(np.max(g, initial=0.0))
        outcome = (0.0 if miss <= FEASIBLE_WITHIN else miss, self.problem.regret(value))
        self.best.append(min([outcome, *self.best[-1:]]))
        return value, g

    def needed_for(self, regret: float) -> int | None:
        """Evaluations until a feasible point was this good."""
        return next((count for count, best in enumerate(self.best, 1) if best <= (0.0, regret)), None)


def build(case: Case) -> Problem:
    if case.suite in ("trusses", "constrained"):
        return _constrained(case)
    function = ioh.get_problem(int(case.problem[1:]), case.instance, case.dim, ioh.ProblemClass.BBOB)
    low, high = function.bounds.lb, function.bounds.ub
    plain = Problem(
        list(zip(low, high, strict=True)),
        lambda x: (function(np.clip(np.asarray(x, float), low, high)), ()),
        lambda value: max(value - function.optimum.y, _BBOB_FLOOR),
    )
    return _half_discrete(case, plain, function.optimum.x) if case.suite == "mixed" else plain


def _constrained(case: Case) -> Problem:
    function, bounds, optimum = truss(case.problem) if case.suite == "trusses" else CLASSICAL[case.problem]
    low, high = np.transpose(bounds)
    return Problem(
        bounds,
        lambda x: function(np.clip(x, low, high)),
        lambda value: max((value - optimum) / abs(optimum), _RELATIVE_FLOOR),
        constrained=True,
        start=np.random.default_rng([case.instance, case.dim]).uniform(low, high, case.dim) if case.instance else None,
    )


def _half_discrete(case: Case, plain: Problem, optimum: np.ndarray) -> Problem:
    """Every second variable becomes discrete, with the optimum on one of its levels."""
    rng = np.random.default_rng([case.instance, int(case.problem[1:])])
    kinds = ("integer", "catalogue", "categorical") if case.group == "all-kinds" else (case.group,)
    variables: dict[str, dict[str, Any]] = {}
    coordinates: dict[str, dict[Any, float]] = {}
    for index, ((low, high), best) in enumerate(zip(plain.bounds, optimum.tolist(), strict=True)):
        name, kind = f"x{index}", kinds[index // 2 % len(kinds)]
        if index % 2 == 0:
            variables[name] = {"low": low, "high": high}
        elif kind == "integer":
            variables[name] = {"low": -5, "high": 5, "type": "integer"}
            coordinates[name] = {level: best + (level - round(best)) for level in range(-5, 6)}
        elif kind == "catalogue":
            values = sorted([best, *rng.uniform(low, high, 7).tolist()])
            variables[name], coordinates[name] = {"values": values}, {value: value for value in values}
        else:
            variables[name] = {"choices": list("abcde")}
            coordinates[name] = dict(zip("abcde", rng.permutation([best, *rng.uniform(low, high, 4)]), strict=True))

    def function(x: dict[str, Any]) -> tuple[float, Sequence[float]]:
        return plain.function([coordinates[name][x[name]] if name in coordinates else x[name] for name in variables])

    return Problem(variables, function, plain.regret)
