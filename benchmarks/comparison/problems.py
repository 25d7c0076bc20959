"""The problem of each case."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import ioh
import numpy as np

from benchmarks.applied.catalogue import APPLIED
from benchmarks.comparison.jobs import Case
from benchmarks.constrained_problems import CLASSICAL, truss
from benchmarks.problem import Problem, Result

_BBOB_FLOOR = 1e-8
_RELATIVE_FLOOR = 1e-6  # the classical optima are published to about seven digits
_REGRETS = {"fits": lambda residuals: float(np.dot(residuals, residuals)), "fronts": lambda objectives: 0.0}


def build(case: Case) -> Problem:
    if case.suite in APPLIED:
        return _applied(case)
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


@cache
def _applied(case: Case) -> Problem:
    source = APPLIED[case.suite][case.group][case.problem].make()
    low, high = np.transpose(source.bounds)

    def simulate(x: Any) -> Result:
        with warnings.catch_warnings(action="ignore"):
            return source.function(np.clip(np.array(x, float), low, high))

    failure = tuple(np.full(np.shape(part), np.nan)[()] for part in simulate((low + high) / 2))

    def function(x: Any) -> Result:
        try:
            return simulate(x)
        except (ArithmeticError, ValueError):  # MODAct's gears, for some shapes
            return failure

    return replace(source, function=function, regret=_REGRETS.get(case.suite, float))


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
