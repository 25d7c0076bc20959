"""Wing sections, analysed by NeuralFoil (Sharpe and Hansman, MIT licence). A shape is 17 of Kulfan's weights."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import PchipInterpolator

from benchmarks.problem import Problem

_UPPER = [(0.08, 0.35), *[(0.05, 0.45)] * 7]
_LOWER = [(-0.3, -0.05), *[(-0.3, 0.1)] * 3, *[(-0.25, 0.25)] * 4]
_BOUNDS = [*_UPPER, *_LOWER, (-0.2, 0.5)]
_ANGLES = np.linspace(-6, 18, 49)
_STATIONS = np.linspace(0.03, 0.97, 20)
_COUNT = 1e-4  # of drag


class Duty(NamedTuple):
    reynolds: float
    lift: float
    spar: float  # the least thickness at a third of the chord
    first_guess: str


TOURER, GLIDER = Duty(1e6, 0.7, 0.12, "naca2412"), Duty(3e5, 0.9, 0.09, "naca4410")


class _Section:
    def __init__(self, x: np.ndarray, duty: Duty) -> None:
        from neuralfoil import get_aero_from_kulfan_parameters

        self._duty = duty
        self._shape = {"upper_weights": x[:8], "lower_weights": x[8:16], "leading_edge_weight": x[16]}
        self._shape["TE_thickness"] = 0.0
        self.polar = get_aero_from_kulfan_parameters(self._shape, _ANGLES, duty.reynolds, model_size="large")
        self.most_lift = float(self.polar["CL"].max())

    def at_lift(self, name: str, lift: float) -> float:
        lifts, first = np.unique(np.maximum.accumulate(self.polar["CL"]), return_index=True)
        return float(PchipInterpolator(lifts, self.polar[name][first])(np.clip(lift, lifts[0], lifts[-1])))

    def drag(self, lift: float) -> float:
        return self.at_lift("CD", lift) / _COUNT

    def limits(self) -> list[float]:
        """Room for the spar and the flap, surfaces that do not cross, a mild moment, and a trusted analysis."""
        from aerosandbox import KulfanAirfoil

        thickness = KulfanAirfoil(name="section", **self._shape).local_thickness
        return [
            1 - thickness(0.33) / self._duty.spar,
            1 - thickness(0.9) / 0.015,
            -thickness(_STATIONS).min() / 0.02,
            -1 - self.at_lift("CM", self._duty.lift) / 0.1,
            0.9 - self.at_lift("analysis_confidence", self._duty.lift),
        ]


def _weights(name: str) -> np.ndarray:
    from aerosandbox import KulfanAirfoil

    shape = KulfanAirfoil(name)
    return np.clip([*shape.upper_weights, *shape.lower_weights, shape.leading_edge_weight], *np.transpose(_BOUNDS))


def _problem(duty: Duty, results: Callable[[_Section], tuple[Any, list[float]]], constrained: bool = True) -> Problem:
    return Problem(
        _BOUNDS, lambda x: results(_Section(x, duty)), constrained=constrained, start=_weights(duty.first_guess)
    )


def least_drag(duty: Duty) -> Problem:
    return _problem(duty, lambda section: (section.drag(duty.lift), [*section.limits(), 1 - section.most_lift / 1.3]))


def drag_against_lift(duty: Duty) -> Problem:
    return _problem(duty, lambda section: ([section.drag(duty.lift), -section.most_lift], section.limits()))


def climb_against_cruise(duty: Duty) -> Problem:
    return _problem(duty, lambda section: ([section.drag(1.1), section.drag(0.2)], section.limits()))


def from_polar(duty: Duty, name: str) -> Problem:
    """The shape that gives another section's lift, drag and moment, to which a wind tunnel's scatter is added."""

    def curves(section: _Section) -> np.ndarray:
        polar = section.polar
        return np.r_[polar["CL"] / 0.01, np.log(polar["CD"]) / 0.03, polar["CM"] / 0.003]

    measured = np.random.default_rng(0).normal(curves(_Section(_weights(name), duty)))
    return _problem(duty, lambda section: (curves(section) - measured, []), constrained=False)
