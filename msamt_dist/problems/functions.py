"""The paper's 14 test functions. docs/problems.md has their table."""

from collections.abc import Mapping
from numbers import Integral
from typing import Any

import numpy as np

from msamt_dist.errors import InputError
from msamt_dist.problems import cec2005, formulas
from msamt_dist.problems.problem import Problem

# Number -> the box's half width, the formula, and each coordinate of the optimum.
_CLASSIC = {
    1: (5.12, formulas.ellipsoid, 0.0),
    2: (2.048, formulas.rosenbrock, 1.0),
    3: (32.768, formulas.ackley, 0.0),
    4: (600.0, formulas.griewank, 0.0),
    5: (5.12, formulas.rastrigin, 0.0),
}
# Number -> the box's half width, and the function's number in CEC 2005.
_CEC = {
    6: (100, 3),
    7: (32, 8),
    8: (5, 9),
    9: (5, 10),
    10: (100, 14),
    11: (5, 16),
    12: (5, 18),
    13: (5, 19),
    14: (5, 20),
}
_LARGEST_CLASSIC = 10_000
_SHIFT_REACH = 0.8  # of the half width


def paper_function(number: int, /, dimension: int, shift: bool = False, seed: int = 0) -> Problem:
    """F`number`. With `shift`, its optimum moves to a random point. `seed` draws that, and unofficial rotations."""
    _check_whole(number, "dimension", dimension, 2, cec2005.LARGEST_DIMENSION if number in _CEC else _LARGEST_CLASSIC)
    _check_whole(number, "seed", seed, 0, 2**63 - 1)
    if not isinstance(shift, bool):
        raise InputError(
            f"the built-in F{number}: `shift` is {shift!r:.80}; give true or false (`seed` picks the point)"
        )
    for_rotations, for_shift = np.random.default_rng([seed, number, dimension]).spawn(2)
    formula: cec2005.Formula
    if number in _CLASSIC:
        bound, formula, coordinate = _CLASSIC[number]
        optimum, minimum = np.full(dimension, coordinate), 0.0
    else:
        bound, official_number = _CEC[number]
        formula, optimum, minimum = cec2005.landscape(official_number, dimension, for_rotations)
    if shift:
        optimum = _SHIFT_REACH * bound * for_shift.uniform(-1, 1, dimension)

    def evaluate(variables: Mapping[str, Any]) -> dict[str, Any]:
        x = np.asarray(variables["x"], dtype=float)
        if x.shape != optimum.shape:
            raise ValueError(
                f"F{number} has dimension {dimension}, but x has {x.size} entries; set `dimension` instead"
            )
        return {"value": float(formula(x - optimum) + minimum)}

    return Problem(
        variables={"x": {"low": -bound, "high": bound, "size": dimension}},
        objective={"minimize": "value"},
        outputs=("value",),
        evaluate=evaluate,
        best_known=minimum,
    )


def _check_whole(number: int, option: str, value: Any, least: int, most: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        found = f"the built-in F{number}: `{option}` is {value!r:.80}"
        raise InputError(f"{found}; give a whole number from {least} to {most}")
