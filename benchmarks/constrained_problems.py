"""Classical constrained problems, each `x -> (value, g)` with g <= 0 feasible, and its best known value.

G1 to G18 are from the CEC 2006 set (Liang et al. 2006). Under 0.01% of the box is feasible in G1, G6, G7, G10 and G18.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from msamt_dist.problems import get_problem

Result = tuple[float, Sequence[float]]


class Constrained(NamedTuple):
    function: Callable[[np.ndarray], Result]
    bounds: Sequence[tuple[float, float]]
    optimum: float


def g1(x: np.ndarray) -> Result:
    value = 5 * x[:4].sum() - 5 * x[:4] @ x[:4] - x[4:].sum()
    pairs = [2 * x[i] + 2 * x[j] + x[9 + i] + x[9 + j] - 10 for i, j in ((0, 1), (0, 2), (1, 2))]
    return value, [*pairs, *(x[9:12] - 8 * x[:3]), *(x[9:12] - 2 * x[3:9:2] - x[4:9:2])]


def g4(x: np.ndarray) -> Result:
    a, b, c, d, e = x
    u = 85.334407 + 0.0056858 * b * e + 0.0006262 * a * d - 0.0022053 * c * e
    v = 80.51249 + 0.0071317 * b * e + 0.0029955 * a * b + 0.0021813 * c**2
    w = 9.300961 + 0.0047026 * c * e + 0.0012547 * a * c + 0.0019085 * c * d
    return 5.3578547 * c**2 + 0.8356891 * a * e + 37.293239 * a - 40792.141, [
        u - 92,
        -u,
        v - 110,
        90 - v,
        w - 25,
        20 - w,
    ]


def g6(x: np.ndarray) -> Result:
    a, b = x
    return (a - 10) ** 3 + (b - 20) ** 3, [100 - (a - 5) ** 2 - (b - 5) ** 2, (a - 6) ** 2 + (b - 5) ** 2 - 82.81]


def g7(x: np.ndarray) -> Result:
    a, b, c, d, e, f, g, h, i, j = x
    squares = np.array([1, 4, 1, 2, 5, 7, 2, 1]) @ (x[2:] - [10, 5, 3, 1, 0, 11, 10, 7]) ** 2
    return a**2 + b**2 + a * b - 14 * a - 16 * b + squares + 45, [
        4 * a + 5 * b - 3 * g + 9 * h - 105,
        10 * a - 8 * b - 17 * g + 2 * h,
        -8 * a + 2 * b + 5 * i - 2 * j - 12,
        3 * (a - 2) ** 2 + 4 * (b - 3) ** 2 + 2 * c**2 - 7 * d - 120,
        5 * a**2 + 8 * b + (c - 6) ** 2 - 2 * d - 40,
        a**2 + 2 * (b - 2) ** 2 - 2 * a * b + 14 * e - 6 * f,
        0.5 * (a - 8) ** 2 + 2 * (b - 4) ** 2 + 3 * e**2 - f - 30,
        -3 * a + 6 * b + 12 * (i - 8) ** 2 - 7 * j,
    ]


def g9(x: np.ndarray) -> Result:
    a, b, c, d, e, f, g = x
    value = (a - 10) ** 2 + 5 * (b - 12) ** 2 + c**4 + 3 * (d - 11) ** 2 + 10 * e**6 + 7 * f**2 + g**4
    return value - 4 * f * g - 10 * f - 8 * g, [
        2 * a**2 + 3 * b**4 + c + 4 * d**2 + 5 * e - 127,
        7 * a + 3 * b + 10 * c**2 + d - e - 282,
        23 * a + b**2 + 6 * f**2 - 8 * g - 196,
        4 * a**2 + b**2 - 3 * a * b + 2 * c**2 + 5 * f - 11 * g,
    ]


def g10(x: np.ndarray) -> Result:
    a, b, c, d, e, f, g, h = x
    return a + b + c, [
        0.0025 * (d + f) - 1,
        0.0025 * (e + g - d) - 1,
        0.01 * (h - e) - 1,
        833.33252 * d + 100 * a - a * f - 83333.333,
        1250 * (e - d) + b * (d - g),
        1250000 - 2500 * e + c * (e - h),
    ]


def g18(x: np.ndarray) -> Result:
    """The hexagon of diameter 1 with the largest area."""
    a, b, c, d, e, f, g, h, i = x
    sides = [
        (c, d),
        (0, i),
        (e, f),
        (a, b - i),
        (a - e, b - f),
        (a - g, b - h),
        (c - e, d - f),
        (c - g, d - h),
        (g, h - i),
    ]
    areas = np.array([a * d - b * c, c * i, -e * i, e * h - f * g])
    return -0.5 * areas.sum(), [*(u**2 + v**2 - 1 for u, v in sides), *-areas]


def spring(x: np.ndarray) -> Result:
    wire, coil, turns = x
    shear = (4 * coil**2 - wire * coil) / (12566 * (coil * wire**3 - wire**4)) + 1 / (5108 * wire**2)
    return (turns + 2) * coil * wire**2, [
        1 - coil**3 * turns / (71785 * wire**4),
        shear - 1,
        1 - 140.45 * wire / (coil**2 * turns),
        (wire + coil) / 1.5 - 1,
    ]


def pressure_vessel(x: np.ndarray) -> Result:
    shell, head, radius, length = x
    cost = 0.6224 * shell * radius * length + 1.7781 * head * radius**2 + shell**2 * (3.1661 * length + 19.84 * radius)
    volume = np.pi * radius**2 * (length + 4 / 3 * radius)
    return cost, [0.0193 * radius - shell, 0.00954 * radius - head, 1 - volume / 1296000]


def welded_beam(x: np.ndarray) -> Result:
    weld, length, height, width = x
    load, span, modulus, shear_modulus = 6000, 14, 30e6, 12e6
    direct, arm = load / (2**0.5 * weld * length), np.hypot(length, weld + height) / 2
    polar = 2 * 2**0.5 * weld * length * (length**2 / 12 + (weld + height) ** 2 / 4)
    twist = load * (span + length / 2) * arm / polar
    buckling = 4.013 * modulus * height * width**3 / (6 * span**2)
    buckling *= 1 - height / (2 * span) * (modulus / (4 * shear_modulus)) ** 0.5
    return 1.10471 * weld**2 * length + 0.04811 * height * width * (span + length), [
        (direct**2 + direct * twist * length / arm + twist**2) ** 0.5 / 13600 - 1,
        6 * load * span / (width * height**2) / 30000 - 1,
        weld - width,
        0.125 - weld,
        4 * load * span**3 / (modulus * height**3 * width) / 0.25 - 1,
        1 - buckling / load,
    ]


def speed_reducer(x: np.ndarray) -> Result:
    face, module, teeth, length1, length2, shaft1, shaft2 = x
    weight = 0.7854 * face * module**2 * (3.3333 * teeth**2 + 14.9334 * teeth - 43.0934)
    weight += 7.4777 * (shaft1**3 + shaft2**3) - 1.508 * face * (shaft1**2 + shaft2**2)
    pitch = module * teeth
    loads = [
        27 / (face * module * pitch),
        397.5 / (face * pitch**2),
        1.93 * length1**3 / (pitch * shaft1**4),
        1.93 * length2**3 / (pitch * shaft2**4),
        ((745 * length1 / pitch) ** 2 + 16.9e6) ** 0.5 / (110 * shaft1**3),
        ((745 * length2 / pitch) ** 2 + 157.5e6) ** 0.5 / (85 * shaft2**3),
        pitch / 40,
        5 * module / face,
        face / (12 * module),
        (1.5 * shaft1 + 1.9) / length1,
        (1.1 * shaft2 + 1.9) / length2,
    ]
    return weight + 0.7854 * (length1 * shaft1**2 + length2 * shaft2**2), [load - 1 for load in loads]


CLASSICAL = {
    "G1": Constrained(g1, [(0, 1)] * 9 + [(0, 100)] * 3 + [(0, 1)], -15),
    "G4": Constrained(g4, [(78, 102), (33, 45)] + [(27, 45)] * 3, -30665.53867178),
    "G6": Constrained(g6, [(13, 100), (0, 100)], -6961.81387558),
    "G7": Constrained(g7, [(-10, 10)] * 10, 24.30620907),
    "G9": Constrained(g9, [(-10, 10)] * 7, 680.63005737),
    "G10": Constrained(g10, [(100, 10000)] + [(1000, 10000)] * 2 + [(10, 1000)] * 5, 7049.24802053),
    "G18": Constrained(g18, [(-10, 10)] * 8 + [(0, 20)], -0.86602540),
    "spring": Constrained(spring, [(0.05, 0.2), (0.25, 1.3), (2, 15)], 0.01266523),
    "pressure vessel": Constrained(pressure_vessel, [(0.0625, 6.1875)] * 2 + [(10, 200)] * 2, 5885.3328),
    "welded beam": Constrained(welded_beam, [(0.1, 2), (0.1, 10), (0.1, 10), (0.1, 2)], 1.724852),
    "speed reducer": Constrained(
        speed_reducer, [(2.6, 3.6), (0.7, 0.8), (17, 28), (7.3, 8.3), (7.3, 8.3), (2.9, 3.9), (5, 5.5)], 2994.471066
    ),
}


def truss(name: str) -> Constrained:
    """A built-in truss with linear areas, and each limit as output / limit - 1."""
    problem = get_problem(name)
    area = problem.variables["area"]

    def function(x: np.ndarray) -> Result:
        outputs = problem.evaluate({"area": x})
        usage = [value / limit["max"] for key, limit in problem.constraints.items() for value in outputs[key]]
        return outputs["weight"], [value - 1 for value in usage]

    assert problem.best_known is not None
    return Constrained(function, [(area["low"], area["high"])] * area["size"], problem.best_known)
