"""Functions on which the ranges of influence are measured. Each takes its variables as rows: (variables, designs).

`TUNING` set the model's priors and the width of its ranges. `HELD_OUT` had no part in the ranges, but its failures led
to the least width of a prediction's band, and to the prior of the amplitudes. `UNSEEN` has set nothing: keep it so.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy import cos, exp, log, pi, sin, sqrt
from scipy import stats


@dataclass(frozen=True)
class Function:
    formula: Callable[[np.ndarray], np.ndarray]
    used: list[tuple[float, float]]
    idle: int
    """So many more variables have no effect."""
    evaluations: int

    @property
    def bounds(self) -> list[tuple[float, float]]:
        return self.used + [(0, 1)] * self.idle

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return self.formula(x[: len(self.used)])

    def indices(self) -> tuple[np.ndarray, np.ndarray]:
        """First-order and total, by SciPy, from 65,536 designs for each variable."""
        ranges = [stats.uniform(low, high - low) for low, high in self.used]
        found = stats.sobol_indices(func=self.formula, n=2**16, dists=ranges, rng=0)
        return np.pad(found.first_order.clip(0), (0, self.idle)), np.pad(found.total_order, (0, self.idle))


def weighted(x, weights):
    return np.asarray(weights) @ x


def ramp(x):
    return np.arange(1, len(x) + 1)[:, None]


UNIT, SYMMETRIC = [(0, 1)], [(-1, 1)]

TUNING = {
    "ishigami": Function(lambda x: sin(x[0]) * (1 + 0.1 * x[2] ** 4) + 7 * sin(x[1]) ** 2, [(-pi, pi)] * 3, 1, 150),
    "rosenbrock": Function(
        lambda x: (100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2).sum(0), [(-2, 2)] * 5, 1, 90
    ),
    "kinks": Function(lambda x: (abs(x - 0.3) * ramp(x)).max(0), SYMMETRIC * 4, 2, 70),
    "rastrigin": Function(lambda x: ((x - 1) ** 2 - 10 * cos(2 * pi * (x - 1))).sum(0), [(-5, 5)] * 4, 1, 80),
    "ackley": Function(
        lambda x: -20 * exp(-0.2 * sqrt(((x - 1) ** 2).mean(0))) - exp(cos(2 * pi * x).mean(0)), [(-10, 10)] * 6, 2, 100
    ),
    "few of many": Function(
        lambda x: exp(x[0] * x[1]) + 3 * (x[2] - 0.2) ** 2 + 0.02 * x.sum(0), SYMMETRIC * 12, 8, 120
    ),
    "cantilever": Function(lambda x: weighted(x**-3.0, [61, 37, 19, 7, 1]), [(1, 10)] * 5, 1, 60),
    "products": Function(lambda x: x[0] * x[1] + 2 * x[2] * x[3] * x[4] + 0.3 * x[5], SYMMETRIC * 6, 2, 60),
    "bowl": Function(lambda x: ((x - 0.2) ** 2 / ramp(x)).sum(0) + 0.5 * x[3] * x[7], SYMMETRIC * 20, 5, 100),
    "resonance": Function(
        lambda x: -x[2] / sqrt((1 - x[0] ** 2) ** 2 + (x[0] * x[1]) ** 2), [(0.2, 2), (0.1, 0.6), (1, 2)], 2, 50
    ),
    "waves": Function(lambda x: cos(1 + weighted(x, [4, 3, 2, 1, 0.5])), UNIT * 5, 2, 40),
    "cliff": Function(lambda x: x[0] + 2 * x[1] * (x[2] + 0.5 * x[3] > 0.9), UNIT * 4, 2, 60),
    "scarce": Function(lambda x: x[0] * exp(x[1]) + sin(3 * x[2]) + 0.5 * x[3] * x[4], UNIT * 5, 3, 20),
}


def borehole(x):
    well, reach, upper, head, lower, foot, length, conductivity = x
    spread = log(reach / well)
    return (
        2
        * pi
        * upper
        * (head - foot)
        / spread
        / (1 + 2 * length * upper / (spread * well**2 * conductivity) + upper / lower)
    )


def piston(x):
    mass, area, volume, spring, pressure, ambient, filling = x
    force, gas = pressure * area + 19.62 * mass - spring * volume / area, pressure * volume * ambient / filling
    swept = area / (2 * spring) * (sqrt(force**2 + 4 * spring * gas) - force)
    return 2 * pi * sqrt(mass / (spring + area**2 * gas / swept**2))


def wing(x):
    area, fuel, aspect, sweep, pressure, taper, thickness, load, gross, paint = x
    shape = (aspect / cos(sweep) ** 2) ** 0.6 * taper**0.04 * (100 * thickness / cos(sweep)) ** -0.3
    return 0.036 * area**0.758 * fuel**0.0035 * pressure**0.006 * shape * (load * gross) ** 0.49 + area * paint


def robot_arm(x):
    return abs((x[:3] * exp(1j * x[3:].cumsum(0))).sum(0))


def two_wells(x):
    return -exp(-weighted((x - 0.25) ** 2, [9, 5, 3, 1])) - 0.7 * exp(-weighted((x - 0.8) ** 2, [2, 12, 4, 6]))


def sobol_g(x):
    softness = np.array([0, 0.5, 3, 9, 99])[:, None]
    return ((abs(4 * x - 2) + softness) / (1 + softness)).prod(0)


HELD_OUT = {
    "borehole": Function(
        borehole,
        [(0.05, 0.15), (100, 5e4), (63070, 115600), (990, 1110), (63.1, 116), (700, 820), (1120, 1680), (9855, 12045)],
        2,
        80,
    ),
    "piston": Function(
        piston, [(30, 60), (0.005, 0.02), (0.002, 0.01), (1e3, 5e3), (9e4, 1.1e5), (290, 296), (340, 360)], 1, 70
    ),
    "wing": Function(
        wing,
        [
            (150, 200),
            (220, 300),
            (6, 10),
            (-0.17, 0.17),
            (16, 45),
            (0.5, 1),
            (0.08, 0.18),
            (2.5, 6),
            (1700, 2500),
            (0.025, 0.08),
        ],
        2,
        40,
    ),
    "robot arm": Function(robot_arm, UNIT * 3 + [(0, 2 * pi)] * 3, 1, 150),
    "sobol g": Function(sobol_g, UNIT * 5, 2, 120),
    "friedman": Function(
        lambda x: 10 * sin(pi * x[0] * x[1]) + 20 * (x[2] - 0.5) ** 2 + 10 * x[3] + 5 * x[4], UNIT * 5, 5, 60
    ),
    "two wells": Function(two_wells, UNIT * 4, 1, 80),
    "corner peak": Function(lambda x: -((1 + weighted(x, [1, 0.7, 0.4, 0.2, 0.1])) ** -6), UNIT * 5, 2, 70),
    "branin": Function(
        lambda x: (x[1] - 0.129 * x[0] ** 2 + 1.592 * x[0] - 6) ** 2 + 9.6 * cos(x[0]) + 10, [(-5, 10), (0, 15)], 1, 30
    ),
    "weakest link": Function(
        lambda x: -np.min([x[0] * x[1], 1.5 * x[2], x[3] + x[4] - 1], axis=0), [(0.5, 2)] * 5, 2, 80
    ),
    "staircase": Function(lambda x: np.floor(4 * x[0]) * (0.5 + x[1]) + 6 * (x[2] - 0.4) ** 2, UNIT * 3, 2, 50),
    "chain": Function(lambda x: (sin(2 * x[1:] + x[:-1]) * 0.85 ** ramp(x[1:])).sum(0), SYMMETRIC * 20, 10, 200),
}


def amplifier(x):
    """The mid-point voltage of a push-pull circuit without a transformer."""
    lower, upper, feedback, first, second, gain = x
    base, load = 12 * upper / (lower + upper), gain * (second + 9)
    return ((base + 0.74) * load + 11.35 * feedback + 0.74 * feedback * load / first) / (load + feedback)


def oscillator(x):
    mass, damping, stiffness, time = x
    return exp(-damping * time / (2 * mass)) * cos(sqrt(stiffness / mass) * time)


def exchanger(x):
    units, ratio, hot, cold = x
    fall = exp(-units * (1 - ratio))
    return -(hot - cold) * (1 - fall) / (1 - ratio * fall)


UNSEEN = {
    "amplifier": Function(amplifier, [(50, 150), (25, 70), (0.5, 3), (1.2, 2.5), (0.25, 1.2), (50, 300)], 2, 60),
    "oscillator": Function(oscillator, [(1, 3), (0.2, 1), (2, 8), (1, 3)], 1, 70),
    "exchanger": Function(exchanger, [(0.3, 4), (0.1, 0.9), (60, 120), (5, 40)], 2, 50),
    "short column": Function(
        lambda x: 4 * x[2] / (x[0] * x[1] ** 2) + (x[3] / (x[0] * x[1])) ** 2,
        [(5, 15), (15, 25), (200, 600), (50, 150)],
        1,
        45,
    ),
    "gate": Function(lambda x: x[0] * (4 * x[1] + 3 * cos(4 * x[2])) + 2 * x[0] + (x[3] - 0.3) ** 2, UNIT * 4, 3, 60),
    "ridge": Function(
        lambda x: np.tanh(weighted(x, [2, -1.5, 1, 0.7, -0.4, 0.2])) + 0.2 * x[0] ** 2, SYMMETRIC * 6, 4, 90
    ),
    "saddle": Function(lambda x: exp(x[0]) * sin(2 * x[1]) + x[0] ** 2 * x[1], [(-1, 1.5), (-2, 2)], 1, 30),
    "contact": Function(
        lambda x: 5 * np.maximum(x[0] + x[1] - 1.2, 0) ** 1.5 + x[2] * x[3] + 0.5 * x[0], UNIT * 4, 2, 60
    ),
    "gears": Function(lambda x: np.ceil(3 * x[0] + x[1]) / (1 + x[2]) + 2 * (x[1] - 0.6) ** 2, UNIT * 3, 1, 60),
    "springs": Function(lambda x: 1 / (1 / (x * ramp(x))).sum(0), [(0.3, 3)] * 15, 10, 150),
}
