"""A region's model of its goal: the goal, applied to the local model of the outputs. Points are in the frame z."""

from functools import cached_property

import numpy as np

from msamt_dist.formulation.goals import Goal
from msamt_dist.search.descent.frame import LocalFrame
from msamt_dist.search.descent.subproblem import Curvature
from msamt_dist.surrogates.local_model import LocalModel
from msamt_dist.surrogates.warps import Warp

_DIFFERENCE = 1e-6


class GoalModel:
    """Its values are 0 at the origin, where the outputs are `at_origin`."""

    def __init__(self, goal: Goal, outputs: LocalModel, at_origin: np.ndarray, frame: LocalFrame) -> None:
        self.goal, self.outputs, self.at_origin, self._frame = goal, outputs, at_origin, frame
        self._near, self._zero = goal.near(at_origin), np.zeros(len(frame.origin))
        self.degree = self._near.degree
        # A warp only rises, so a single output is minimised as it is warped. That is nearest to a quadratic.
        self._warp, self._base = outputs.warp, at_origin
        self.unit = 1.0  # of its values, in the goal's own
        if self.degree == 1 and len(at_origin) == 1:
            self._warp, self._base, self.unit = Warp.identity(1), np.zeros(1), abs(float(outputs.warp.reach[0]))
        self._level = float(self._near.value(self._base[None], self._x(self._zero[None]))[0])

    def under(self, goal: Goal) -> "GoalModel":
        return GoalModel(goal, self.outputs, self.at_origin, self._frame)

    def __call__(self, z: np.ndarray) -> np.ndarray:
        return self.values_of(self.outputs(z), z)

    def values_of(self, warped: np.ndarray, z: np.ndarray) -> np.ndarray:
        """At the points z, given the outputs there as the local model has them."""
        return self._terms(self._base + self._warp.restore(warped), z).max(axis=1)

    def gain(self, z: np.ndarray) -> np.ndarray:
        """Over the origin, in the goal's own unit."""
        return -self._terms(self._base + self.outputs.warp.restore(self.outputs(z)), z).max(axis=1)

    def predict(self, point: np.ndarray) -> np.ndarray:
        """The outputs at one point."""
        return self.at_origin + self.outputs.warp.restore(self.outputs(point[None]))[0]

    def tangent(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The goal's terms at one point, and their gradients (terms, D)."""
        outputs, jacobian = self._outputs_at(point)
        return self._terms(outputs[None], point[None])[0], self._slopes(outputs, point, jacobian)

    def quadratic(self, point: np.ndarray, error: np.ndarray | None = None) -> tuple[float, np.ndarray, np.ndarray]:
        """The value, the gradient and Gauss-Newton's Hessian at one point, if the outputs' Jacobian has this error."""
        outputs, jacobian = self._outputs_at(point, error)
        value, gradient = self._terms(outputs[None], point[None])[0, 0], self._slopes(outputs, point, jacobian)[0]
        return float(value), gradient, np.asarray(self._near.curvature(outputs, jacobian))

    def hessian(self, multipliers: np.ndarray | None = None) -> np.ndarray:
        """At the origin, of the terms' weighted sum. By default the largest term alone counts."""
        by_output = self._largest_term if multipliers is None else multipliers @ self._sensitivities
        hessian = self.outputs.hessian(by_output)
        if self._warp is self.outputs.warp:
            slopes, reach = self.outputs.tangent(self._zero)[1], abs(self._warp.reach)
            hessian += (slopes.T * (by_output / reach * self._warp.restored_curvature)) @ slopes
            hessian += self._near.curvature(self._base, reach[:, None] * slopes)
        return hessian

    @cached_property
    def curvature(self) -> Curvature:
        return Curvature(self.hessian())

    @cached_property
    def scale(self) -> float:
        """Turns the Kriging model's standard deviations into those of the value."""
        return float(np.linalg.norm(self._largest_term * self.outputs.scale)) + 1e-300

    @cached_property
    def _sensitivities(self) -> np.ndarray:
        """(terms, outputs): to each warped output, at the origin."""
        x, reach = self._x(self._zero[None])[0], abs(self._warp.reach)
        with np.errstate(all="ignore"):
            return _finite(self._near.sensitivities(self._base, x, reach), 0)

    @cached_property
    def _largest_term(self) -> np.ndarray:
        return self._sensitivities[self._terms(self._base[None], self._zero[None])[0].argmax()]

    def _outputs_at(self, point: np.ndarray, error: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        warped, slopes = self.outputs.tangent(point)
        if error is not None:
            warped, slopes = warped + error @ point, slopes + error
        return self._base + self._warp.restore(warped), self._warp.restored_slope(warped)[:, None] * slopes

    def _terms(self, outputs: np.ndarray, z: np.ndarray) -> np.ndarray:
        if not self._near.reads_x:
            return self._near.terms(outputs, z[:, :0]) - self._level
        # Where a formula has no value, such as the root of a negative prediction, no step should go.
        with np.errstate(all="ignore"):
            return _finite(self._near.terms(outputs, self._x(z)) - self._level, abs(self._level) + 1)

    def _slopes(self, outputs: np.ndarray, point: np.ndarray, jacobian: np.ndarray) -> np.ndarray:
        if not self._near.reads_x:
            return self._near.slopes(outputs, point[:0], jacobian, jacobian[:0])
        x = self._x(point + _DIFFERENCE * np.eye(len(point) + 1, len(point), -1))
        with np.errstate(all="ignore"):
            return _finite(self._near.slopes(outputs, x[0], jacobian, (x[1:] - x[0]).T / _DIFFERENCE), 0)

    def _x(self, z: np.ndarray) -> np.ndarray:
        return self._frame.axes.unbounded(self._frame.u(z)) if self._near.reads_x else z[:, :0]


def _finite(values: np.ndarray, otherwise: float) -> np.ndarray:
    return np.where(np.isfinite(values), values, otherwise)
