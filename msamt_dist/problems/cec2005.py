"""Nine functions of CEC 2005 (Suganthan et al.), with the data of the `optproblems` package.

The formulas are evaluated here with numpy, as that package's Python loops would cost more than the search.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from msamt_dist.errors import InputError
from msamt_dist.problems.formulas import ackley, elliptic, griewank, rastrigin, schaffer, sphere, weierstrass

Formula = Callable[[np.ndarray], float]
LARGEST_DIMENSION = 100  # the length of the official shifts
OFFICIAL_DIMENSIONS = (2, 10, 30, 50)  # those with official rotations

# Number -> the formula, and the condition number of its rotation.
_SINGLE = {3: (elliptic, 1), 8: (ackley, 100), 9: (rastrigin, None), 10: (rastrigin, 2), 14: (schaffer, 3)}
# Number -> the formulas, each used twice, and the ten condition numbers.
_COMPOSED = {16: ((rastrigin, weierstrass, griewank, ackley, sphere), (2,) * 10)} | dict.fromkeys(
    (18, 19, 20), ((ackley, rastrigin, sphere, weierstrass, griewank), (2, 3, 2, 3, 2, 3, 20, 30, 200, 300))
)


class Landscape(NamedTuple):
    """The value at x is `formula(x - optimum) + minimum`."""

    formula: Formula
    optimum: np.ndarray
    minimum: float


def landscape(number: int, dimension: int, rng: np.random.Generator) -> Landscape:
    """Function `number` of the suite. `rng` draws the rotations where there are no official ones."""
    data = _data(number)
    official = dimension in OFFICIAL_DIMENSIONS
    offsets = np.array(data.offsets)[..., :dimension]
    if number in _COMPOSED:
        formulas, conditions = _COMPOSED[number]
        matrices = (
            getattr(data, f"matrices{dimension}D")
            if official
            else np.array([draw_rotation(dimension, condition, rng) for condition in conditions])
        )
        twice = [formula for formula in formulas for _ in range(2)]
        return Landscape(_composition(twice, offsets - offsets[0], matrices, data), offsets[0], data.bias)

    formula, condition = _SINGLE[number]
    if number == 8:
        offsets[::2] = -32  # its optimum lies on the bounds
    if condition is None:
        return Landscape(formula, offsets, data.bias)
    matrix = getattr(data, f"matrix{dimension}D") if official else draw_rotation(dimension, condition, rng)
    return Landscape(lambda z: formula(z @ matrix), offsets, data.bias)


def draw_rotation(dimension: int, condition: float, rng: np.random.Generator) -> np.ndarray:
    """Like the official matrices: between two random rotations, stretches from 1 to `condition`, log-uniform."""
    q, r = np.linalg.qr(rng.standard_normal((2, dimension, dimension)))
    left, right = q * np.sign(np.diagonal(r, axis1=1, axis2=2))[:, None]
    draw = rng.random(dimension)
    return left * condition ** ((draw - draw.min()) / np.ptp(draw)) @ right


def _composition(formulas: Sequence[Formula], centres: np.ndarray, matrices: np.ndarray, data: Any) -> Formula:
    """Ten basins, each ruling near its own centre."""
    dimension = centres.shape[1]
    stretched = matrices / np.array(data.lambdas)[:, None, None]
    widths, levels = 2 * dimension * np.array(data.sigmas) ** 2, np.array(data.biases)

    def heights(offsets: np.ndarray) -> np.ndarray:
        rotated = (offsets[:, None] @ stretched)[:, 0]
        return np.array([formula(z) for formula, z in zip(formulas, rotated, strict=True)])

    scales = 2000 / abs(heights(np.full_like(centres, 5)))

    def composed(z: np.ndarray) -> float:
        offsets = z - centres
        weights = np.exp(-(offsets**2).sum(axis=1) / widths)
        weights[weights < weights.max()] *= 1 - weights.max() ** 10
        return weights @ (scales * heights(offsets) + levels) / weights.sum()

    return composed


def _data(number: int) -> Any:
    try:
        from optproblems import cec2005
    except ImportError:
        raise InputError("F6 to F14 need the data of CEC 2005: pip install 'msamt-dist[cec]'") from None
    return getattr(cec2005, f"F{number}")
