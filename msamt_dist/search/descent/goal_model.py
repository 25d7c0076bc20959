"""A region's model of its goal: Kriging of the outputs, and the goal applied to what that predicts.

Points are in the frame z of the local models, whose origin is the region's centre.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from msamt_dist.formulation.goals import Goal, SingleOutput, SumOfSquares
from msamt_dist.search.objectives import Scalarisation
from msamt_dist.surrogates import warps
from msamt_dist.surrogates.kriging import Kernel, Kriging

_DIFFERENCE = 1e-6  # the step of a finite difference, in z or in an output's usual change
_STEEPEST = 30.0  # an output's rise with its warped value, over that at the centre
_MOST_WARPED = 50  # outputs; the choice costs a fit of each for every shape


class ModelOptions(NamedTuple):
    """How to fit a model."""

    warp: bool
    steps: int  # of learning the kernel's weights
    noise_credit: float
    size: int | None = None  # the most samples, if not the usual number


class Outputs:
    """Kriging of warped outputs. `level` is their value at the centre; a constraint holds at or below 0."""

    def __init__(
        self,
        kernel: Kernel,
        y: np.ndarray,
        anchor: np.ndarray,
        shapes: list[warps.Shape],
        weights: list[float],
        fit: ModelOptions,
        pooled: bool = False,
    ) -> None:
        """`pooled` outputs have one unit, so that the large ones count for more in the kernel's weights."""
        self._y, self.next_weights = y, np.array(weights)
        for _ in range(max(fit.steps, 1)):
            model = Kriging(kernel, self.next_weights)
            self.warp = warps.choose_warp(y, anchor, shapes if fit.warp else warps.PLAIN, model.log_likelihood)
            self.level = self.warp(anchor)
            self.values = self.warp(y) - self.level
            self.model = model.fit(self.values)
            if fit.steps:
                self.next_weights = model.better_weights(fit.noise_credit, self.warp.reach if pooled else None)

    def log_likelihood(self) -> np.ndarray:
        return self.model.log_likelihood(self.values) + self.warp.with_log_slope(self._y)[1].mean(axis=0)


class GoalModel:
    """Of a single output, which is minimised as it is warped. Values are 0 at the centre."""

    is_quadratic = True
    """Near enough, so that a step needs no general solver."""

    def __init__(self, outputs: Outputs) -> None:
        self.outputs, self.kriging = outputs, outputs.model

    def __call__(self, z: np.ndarray) -> np.ndarray:
        return self.values_of(self.kriging(z), z)

    def values_of(self, warped: np.ndarray, z: np.ndarray) -> np.ndarray:
        """The values at the points z, given the outputs there as the Kriging model has them."""
        return warped[:, 0]

    def tangent(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The goal's terms at one point, and their gradients (terms, D)."""
        return self.kriging.tangent(point)

    def hessian(self, multipliers: np.ndarray | None = None) -> np.ndarray:
        """At the centre, of the terms' weighted sum. By default the largest term alone counts."""
        return self.kriging.hessian(np.ones(1))

    def gain(self, z: np.ndarray) -> np.ndarray:
        """Over the centre, in the goal's own unit."""
        return -self.outputs.warp.restore(self.kriging(z))[:, 0]

    @cached_property
    def scale(self) -> float:
        """Turns the Kriging model's standard deviations into those of the value."""
        return float(self.kriging.scale[0])


class SquaresModel(GoalModel):
    """Of a sum of squared outputs."""

    def __init__(self, outputs: Outputs, at_centre: np.ndarray) -> None:
        super().__init__(outputs)
        self._at_centre, self._units = at_centre, outputs.warp.reach  # the warp is plain: it only scales

    def values_of(self, warped: np.ndarray, z: np.ndarray) -> np.ndarray:
        change = warped * self._units
        return ((2 * self._at_centre + change) * change).sum(axis=1)

    def tangent(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        change, jacobian = self._changes(point)
        return np.array([(2 * self._at_centre + change) @ change]), 2 * (self._at_centre + change)[None] @ jacobian

    def residuals(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """At one point, with their Jacobian."""
        change, jacobian = self._changes(point)
        return self._at_centre + change, jacobian

    @property
    def residual_scales(self) -> np.ndarray:
        """Turn the Kriging model's standard deviations into those of each residual."""
        return self._units * self.kriging.scale

    def hessian(self, multipliers: np.ndarray | None = None) -> np.ndarray:
        jacobian = self._changes(np.zeros(self.kriging.kernel.z.shape[1]))[1]
        return 2 * jacobian.T @ jacobian + self.kriging.hessian(2 * self._at_centre * self._units)

    def gain(self, z: np.ndarray) -> np.ndarray:
        return -self(z)

    @cached_property
    def scale(self) -> float:
        return float(np.linalg.norm(2 * self._at_centre * self.residual_scales)) + 1e-300

    def _changes(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        change, slopes = self.kriging.tangent(point)
        return change * self._units, self._units[:, None] * slopes


class DirectionModel(GoalModel):
    """Of the largest of weighted sums of the objectives, each of which is warped in its own way."""

    def __init__(self, outputs: Outputs, at_centre: np.ndarray, goal: Scalarisation) -> None:
        super().__init__(outputs)
        goal = goal.linear_near(at_centre)
        terms = (at_centre - goal.origin) @ goal.weights
        self._weights, self._at_centre, self._largest = goal.weights, terms - terms.max(), terms.argmax()
        self.is_quadratic = len(terms) == 1

    def values_of(self, warped: np.ndarray, z: np.ndarray) -> np.ndarray:
        return (self._at_centre + self.outputs.warp.restore(warped) @ self._weights).max(axis=1)

    def tangent(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        warp, (warped, slopes) = self.outputs.warp, self.kriging.tangent(point)
        change = warp.restore(warped)
        # The slope of `restore`. It is capped, since that of a square root has no bound.
        rates = np.exp(np.minimum(-warp.with_log_slope(change)[1], np.log(_STEEPEST * warp.reach)))
        return self._at_centre + change @ self._weights, (self._weights.T * rates) @ slopes

    def hessian(self, multipliers: np.ndarray | None = None) -> np.ndarray:
        warp = self.outputs.warp
        mix = warp.reach * (self._weights[:, self._largest] if multipliers is None else self._weights @ multipliers)
        slopes = self.kriging.tangent(np.zeros(self.kriging.kernel.z.shape[1]))[1]
        return self.kriging.hessian(mix) + (slopes.T * (mix * (1 - warp.power))) @ slopes

    def gain(self, z: np.ndarray) -> np.ndarray:
        return -self(z)

    @cached_property
    def scale(self) -> float:
        weights = self._weights[:, self._largest]
        return float(np.linalg.norm(weights * self.outputs.warp.reach * self.kriging.scale)) + 1e-300


class FormulaModel(GoalModel):
    """Of any other goal. Finite differences on the cheap formula give its slopes."""

    is_quadratic = False

    def __init__(
        self, outputs: Outputs, at_centre: np.ndarray, goal: Goal, to_x: Callable[[np.ndarray], np.ndarray]
    ) -> None:
        super().__init__(outputs)
        self._at_centre, self._goal, self._to_x = at_centre, goal, to_x
        self._origin = np.zeros((1, self.kriging.kernel.z.shape[1]))
        self._level = float(goal.value(at_centre[None], to_x(self._origin))[0])

    def values_of(self, warped: np.ndarray, z: np.ndarray) -> np.ndarray:
        return self._apply(warped, z).max(axis=1)

    def tangent(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        warped, slopes = self.kriging.tangent(point)
        offsets = _DIFFERENCE * np.vstack([self._origin, np.eye(len(point))])
        terms = self._apply(warped + offsets @ slopes.T, point + offsets)
        return terms[0], (terms[1:] - terms[0]).T / _DIFFERENCE

    def hessian(self, multipliers: np.ndarray | None = None) -> np.ndarray:
        """The part that comes from the outputs' own curvature."""
        return self.kriging.hessian(self._sensitivities(multipliers))

    def gain(self, z: np.ndarray) -> np.ndarray:
        return -self(z)

    @cached_property
    def scale(self) -> float:
        return float(np.linalg.norm(self._sensitivities(None) * self.kriging.scale)) + 1e-300

    def _apply(self, warped: np.ndarray, z: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            terms = self._goal.terms(self._at_centre + self.outputs.warp.restore(warped), self._to_x(z)) - self._level
        # Where the formula has no value, such as the root of a negative prediction, no step should go.
        return np.where(np.isfinite(terms), terms, abs(self._level) + 1)

    def _sensitivities(self, multipliers: np.ndarray | None) -> np.ndarray:
        """Of the terms' weighted sum to each warped output, at the centre."""
        count = len(self._at_centre)
        here = self._apply(np.zeros((1, count)), self._origin)[0]
        weights = np.arange(len(here)) == here.argmax() if multipliers is None else multipliers
        changes = []
        for first in range(0, count, 256):
            nudges = _DIFFERENCE * np.eye(min(256, count - first), count, first)
            changes.append((self._apply(nudges, self._origin.repeat(len(nudges), axis=0)) - here) @ weights)
        return np.concatenate(changes) / _DIFFERENCE


def fit_goal(
    goal: Goal,
    kernel: Kernel,
    outputs: np.ndarray,
    at_centre: np.ndarray,
    weights: list[float],
    fit: ModelOptions,
    to_x: Callable[[np.ndarray], np.ndarray],
) -> GoalModel:
    """`outputs` (n, entries) are those of the kernel's samples."""
    changes = outputs - at_centre
    if isinstance(goal, SumOfSquares):
        changes, at_centre = _fewest_columns(changes, at_centre)
        modelled = Outputs(kernel, changes, np.zeros(len(at_centre)), warps.PLAIN, weights, fit, pooled=True)
        return SquaresModel(modelled, at_centre)
    anchor = np.zeros(len(at_centre))
    if isinstance(goal, Scalarisation):
        return DirectionModel(Outputs(kernel, changes, anchor, warps.FOR_OBJECTIVES, weights, fit), at_centre, goal)
    if isinstance(goal, SingleOutput):
        return GoalModel(Outputs(kernel, changes, anchor, warps.FOR_OBJECTIVES, weights, fit))
    shapes = warps.FOR_CONSTRAINTS if len(anchor) <= _MOST_WARPED else warps.PLAIN
    return FormulaModel(Outputs(kernel, changes, anchor, shapes, weights, fit), at_centre, goal, to_x)


def _fewest_columns(changes: np.ndarray, at_centre: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The residuals along their principal axes. Sums of squares stay the same, and n samples span at most n axes."""
    if len(at_centre) <= len(changes) + 1:
        return changes, at_centre
    across = (changes @ at_centre)[:, None]
    products = np.block([[changes @ changes.T, across], [across.T, at_centre @ at_centre]])
    sizes = np.sqrt(products.diagonal()) + 1e-150  # so that the nearest samples keep their digits
    squares, axes = np.linalg.eigh(products / np.outer(sizes, sizes))
    kept = squares >= 1e-14 * squares[-1]
    turned = sizes[:, None] * axes[:, kept] * np.sqrt(squares[kept])
    return turned[:-1], turned[-1]
