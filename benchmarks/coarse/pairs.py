"""Simulators on the unit cube, each with a coarse version of itself."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy.linalg import solveh_banded
from scipy.optimize import least_squares, minimize

from benchmarks.problem import Result

Simulator = Callable[[np.ndarray], Result]


@dataclass(frozen=True)
class Pair:
    real: Simulator
    coarse: Simulator
    cost: float
    dim: int
    is_fit: bool = False
    given_target: float | None = None

    @cached_property
    def target(self) -> float:
        """1% above the optimum that SciPy finds on the real simulator."""
        if self.given_target is not None:
            return self.given_target
        middle = np.full(self.dim, 0.5)
        if self.is_fit:
            return 1.01 * 2 * least_squares(lambda x: self.real(x)[0], middle, bounds=(0, 1)).cost
        limits = {"type": "ineq", "fun": lambda x: -np.array(self.real(x)[1])}
        found = minimize(lambda x: self.real(x)[0], middle, bounds=[(0, 1)] * self.dim, constraints=limits, tol=1e-7)
        assert found.success, found.message
        return 1.01 * found.fun

    def value(self, result: Result) -> float:
        outputs, g = result
        return np.inf if max(g, default=0) > 1e-6 else float(np.sum(np.square(outputs)) if self.is_fit else outputs)


def beam(elements: int, x: np.ndarray) -> Result:
    """A cantilever under its tip load and its own weight. The variables are its heights at evenly spaced stations."""
    at = (np.arange(elements) + 0.5) / elements
    height = np.interp(at, np.linspace(0, 1, len(x)), 0.3 + 1.7 * x)
    moment = 1 - at + np.maximum(at - at[:, None], 0) @ height / elements
    sag = np.mean(moment * (1 - at) / height**3)
    stresses = [np.mean(part**10) ** 0.1 for part in np.array_split(moment / height**2, 4)]
    return height.mean(), [sag / 0.45 - 1, *(stress / 0.95 - 1 for stress in stresses)]


def spreader(cells: int, x: np.ndarray) -> Result:
    """A heated square plate with a heat sink on part of one edge: its least mass, with a limit on its hottest cell."""
    at, side = (np.arange(cells) + 0.5) / cells, round(len(x) ** 0.5)
    blend = np.maximum(1 - abs(at[:, None] * (side - 1) - np.arange(side)), 0)
    thickness = blend @ (0.2 + 3.8 * x).reshape(side, side) @ blend.T
    band = np.zeros((cells + 1, cells, cells))
    band[1, :, :-1] = -2 / (1 / thickness[:, :-1] + 1 / thickness[:, 1:])
    band[cells, :-1] = -2 / (1 / thickness[:-1] + 1 / thickness[1:])
    band[0] = -band[1] - band[cells] - np.roll(band[1], 1, axis=1) - np.roll(band[cells], 1, axis=0)
    band[0, 0] += 2 * thickness[0] * (at < 1 / 3)
    heat = np.exp(-((at[:, None] - 0.7) ** 2 + (at - 0.6) ** 2) / 0.1) * 4 / cells**2
    temperature = solveh_banded(band.reshape(cells + 1, -1), heat.ravel(), lower=True)
    return thickness.mean(), [temperature.max() / 0.7 - 1]


def _chain_motion(steps: int, x: np.ndarray) -> np.ndarray:
    """Three masses on stiffening springs, by the semi-implicit Euler method with `steps` between two readings."""
    spring, damper, stiffening = x.reshape(3, 3) * [[1.5], [0.6], [1]] + [[0.5], [0.05], [0]]
    position, speed, step, readings = np.array([0.3, 1.0, -0.4]), np.zeros(3), 0.5 / steps, []
    for _ in range(16):
        for _ in range(steps):
            stretch = position - np.r_[0, position[:-1]]
            force = spring * stretch + stiffening * stretch**3
            speed = speed + step * (np.r_[force[1:], 0] - force - damper * speed)
            position = position + step * speed
        readings.append(position)
    return np.ravel(readings)


def chain(steps: int, seed: int = 1) -> Simulator:
    rng = np.random.default_rng(seed)
    measured = _chain_motion(20, rng.uniform(0.25, 0.75, 9)) + 0.01 * rng.standard_normal(48)
    return lambda x: ((_chain_motion(steps, x) - measured) / 0.01, [])


def landscape(function: int, instance: int, dim: int, error: float = 0.0) -> Simulator:
    """A BBOB function, from 0.1 at its optimum to 1.1 in the middle. An error moves, flattens and tilts it."""
    import ioh

    problem = ioh.get_problem(function, instance, dim)
    shift, tilt = error * np.random.default_rng(instance).standard_normal((2, dim))
    least, middle = problem.optimum.y, problem(np.zeros(dim))

    def simulate(unit: np.ndarray) -> Result:
        x = 10 * unit - 5
        return 0.1 + (1 - error) * (problem(x + shift) - least) / (middle - least) + 0.02 * tilt @ x, []

    return simulate


def pairs() -> dict[str, Pair]:
    return {
        "beam": Pair(partial(beam, 200), partial(beam, 12), 0.06, 10),
        "heat spreader": Pair(partial(spreader, 30), partial(spreader, 6), 0.02, 25),
        "spring chain": Pair(chain(20), chain(2), 0.1, 9, is_fit=True),
        "moved ridge": Pair(landscape(13, 3, 12), landscape(13, 3, 12, 0.2), 0.1, 12, given_target=0.12),
        "unrelated": Pair(landscape(2, 7, 10), landscape(2, 8, 10), 0.1, 10, given_target=0.1001),
    }
