"""The applied suites. The method was tuned on the `TUNED` problems, and never on the `HELD_OUT` ones."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import product
from typing import NamedTuple

from benchmarks.applied import airfoils, coatings, landscapes, published, rivers
from benchmarks.applied.calibrations import CALIBRATIONS
from benchmarks.problem import Problem

TUNED, HELD_OUT = "tuned", "held-out"
# The held-out problems whose family of simulators has no tuned member. The others are airfoils, coatings, rivers and a
# trajectory.
UNSEEN = (
    *("chemical reactor", "Lennard-Jones cluster", "antenna array"),
    *("shekel-5", "shekel-7", "shekel-10", "hartmann-3", "hartmann-6"),
)


class Entry(NamedTuple):
    """What must be known of a problem without its package."""

    dim: int
    make: Callable[[], Problem]
    constrained: bool = False
    objectives: int = 1
    optimum: float | None = None


def _entry(dim: int, make: Callable[..., Problem], *arguments: object, **facts: int) -> Entry:
    return Entry(dim, partial(make, *arguments), **facts)


def _calibration(name: str) -> Problem:
    residuals = replace(CALIBRATIONS[name], instance=1)
    return Problem([(0, 1)] * residuals.dim, lambda x: (residuals(x), ()))


_DESIGNS = {
    TUNED: {
        "tourer airfoil": _entry(17, airfoils.least_drag, airfoils.TOURER, constrained=True),
        "anti-reflection coating": _entry(10, coatings.anti_reflection, 10),
        "FM synthesiser": _entry(6, published.cec2011, 1),
        "radar code": _entry(20, published.cec2011, 7),
        "power dispatch": _entry(13, published.cec2011, 14),
        "Cassini trajectory": _entry(22, published.cec2011, 22),
        "heat exchangers": _entry(8, published.cutest, "HS106", constrained=True),
        "membrane separation": _entry(13, published.cutest, "HS116", constrained=True),
    },
    HELD_OUT: {
        "glider airfoil": _entry(17, airfoils.least_drag, airfoils.GLIDER, constrained=True),
        "chemical reactor": _entry(8, published.cutest, "HS104", constrained=True),
        "Lennard-Jones cluster": _entry(30, published.cec2011, 2),
        "antenna array": _entry(12, published.cec2011, 10),
        "Messenger trajectory": _entry(26, published.cec2011, 21),
    },
}
_basin = partial(_entry, optimum=0)
_BASINS = {
    TUNED: {
        **{f"wells-{d}-{i}": _basin(d, landscapes.wells, d, i) for d, i in product((2, 4, 6), range(1, 7))},
        **{f"plateau-2-{i}": _basin(2, landscapes.plateau, 2, 0.12, i) for i in range(1, 4)},
        **{f"plateau-4-{i}": _basin(4, landscapes.plateau, 4, 0.3, i) for i in range(1, 4)},
        **{f"gallagher-{d}-{i}": _basin(d, published.bbob, 22, d, i) for d, i in product((2, 4), range(1, 4))},
    },
    HELD_OUT: {
        **{f"shekel-{count}": _basin(4, published.dixon_szego, "Shekel", count) for count in (5, 7, 10)},
        "hartmann-3": _basin(3, published.dixon_szego, "Hartman3"),
        "hartmann-6": _basin(6, published.dixon_szego, "Hartman6"),
        **{f"coating-{layers}": _entry(layers, coatings.anti_reflection, layers) for layers in (3, 4, 5)},
    },
}
_FITS = {
    TUNED: {
        "HBV, river 3": _entry(12, rivers.calibration, "HBV", 3),
        "edge filter": _entry(24, coatings.edge_filter, 24),
        "Osborne 2": _entry(11, published.more_wild, "osborne_two_good_start"),
        "Watson": _entry(9, published.more_wild, "watson_9_good_start"),
        "Chebyquad": _entry(10, published.more_wild, "chebyquad_10"),
        "Bdqrtic": _entry(12, published.more_wild, "bdqrtic_12"),
        "heart dipole": _entry(8, published.more_wild, "heart_eight_good_start"),
        **{name: _entry(calibration.dim, _calibration, name) for name, calibration in CALIBRATIONS.items()},
    },
    HELD_OUT: {
        **{f"GR4J, river {river}": _entry(4, rivers.calibration, "GR4J", river) for river in (1, 2)},
        **{f"HYMOD, river {river}": _entry(8, rivers.calibration, "HYMOD", river) for river in (1, 2)},
        "airfoil from its polar": _entry(17, airfoils.from_polar, airfoils.TOURER, "e387"),
    },
}
_FRONTS = {
    TUNED: {
        "tourer airfoil": _entry(17, airfoils.drag_against_lift, airfoils.TOURER, constrained=True, objectives=2),
        "actuator CS1": _entry(20, published.actuator, "cs1", constrained=True, objectives=2),
        "actuator CT1": _entry(20, published.actuator, "ct1", constrained=True, objectives=2),
        "car side impact": _entry(7, published.pymoo, "carside", constrained=True, objectives=3),
        "welded beam": _entry(4, published.pymoo, "welded_beam", constrained=True, objectives=2),
        "ZDT3": _entry(20, partial(published.pymoo, n_var=20), "zdt3", objectives=2),
        "BBOB f14, f21": _entry(10, published.bbob_front, (14, 21), 10, objectives=2),
        "BBOB f2, f6, f13": _entry(10, published.bbob_front, (2, 6, 13), 10, objectives=3),
    },
    HELD_OUT: {
        "glider airfoil": _entry(17, airfoils.climb_against_cruise, airfoils.GLIDER, constrained=True, objectives=2),
        "heat mirror": _entry(8, coatings.heat_mirror, 8, objectives=2),
        "HYMOD, floods and droughts": _entry(8, rivers.floods_against_droughts, "HYMOD", 1, objectives=2),
    },
}
_NOISY = {
    TUNED: {
        "activity network": _entry(13, published.activity_network),
        **{
            f"BBOB f{function}, noise {noise:.0%}": _entry(10, published.noisy_bbob, function, noise)
            for function, noise in ((1, 0.1), (2, 0.02), (7, 0.02), (8, 0.02), (13, 0.02), (14, 0.1))
        },
    },
    HELD_OUT: {
        "coating as deposited": _entry(4, coatings.as_deposited, 4),
        "GR4J, uncertain rain": _entry(4, rivers.under_uncertain_rain, "GR4J", 2),
        "HYMOD, uncertain rain": _entry(8, rivers.under_uncertain_rain, "HYMOD", 1),
    },
}
APPLIED = {"designs": _DESIGNS, "basins": _BASINS, "fits": _FITS, "fronts": _FRONTS, "noise": _NOISY}
_BUDGETS = {"designs": (11, 100), "basins": (50, 0), "fits": (11, 100), "fronts": (15, 150), "noise": (20, 100)}


def budget(suite: str, dim: int) -> int:
    for_each_variable, least = _BUDGETS[suite]
    return max(for_each_variable * dim, least)
