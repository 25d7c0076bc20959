"""A step's subproblem where only the bounds are in the way: minimise a model in a ball. Arrays in, arrays out."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

Tangent = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]  # values (k,) and gradients (k, D) at one point
_BOUND_ROUNDS = 5
_REFINEMENTS = 3
_GAUSS_NEWTON_STEPS, _BACKTRACK = 10, 0.4


def ball_minima(curvatures: np.ndarray, slopes: np.ndarray, radii: np.ndarray) -> np.ndarray:
    """For each row g of `slopes` and its radius, the s that minimises g.s + sum(curvatures s^2) / 2 in that ball."""
    size = abs(curvatures).max() + np.linalg.norm(slopes, axis=1) / radii + 1e-300
    floor = (curvatures + max(-curvatures.min(), 0)) / size[:, None] + 1e-12
    slopes = slopes / (size * radii)[:, None]
    # Newton's method on 1 / |s(shift)| rises steadily to the shift at which s is on the sphere.
    shift = np.maximum(abs(slopes) - floor, 0).max(axis=1, keepdims=True)
    for _ in range(20):
        steps = slopes / (floor + shift)
        squares = steps * steps
        squared = squares.sum(axis=1, keepdims=True)
        if squared.max() < 1.002:
            break
        rate = (squares / (floor + shift)).sum(axis=1, keepdims=True) + 1e-300
        shift += np.maximum(np.sqrt(squared) - 1, 0) * squared / rate
    return -steps * radii[:, None]


@dataclass(frozen=True, eq=False)
class Ball:
    """The points z within `radius` of `start` whose u is in the unit cube, and has changed only where it is `free`."""

    start: np.ndarray
    radius: float
    free: np.ndarray
    origin: np.ndarray
    to_u: np.ndarray
    to_z: np.ndarray

    def u(self, z: np.ndarray) -> np.ndarray:
        return self.origin + z @ self.to_u

    def clipped(self, z: np.ndarray) -> np.ndarray:
        return (np.clip(self.u(z), 0, 1) - self.origin) @ self.to_z

    def basis_of(self, free: np.ndarray) -> np.ndarray:
        """(D, free): orthonormal directions of z that move only those coordinates."""
        return np.eye(len(free)) if free.all() else np.linalg.qr(self.to_z[free].T)[0]

    @cached_property
    def basis(self) -> np.ndarray:
        return self.basis_of(self.free)


@dataclass(frozen=True, eq=False)
class Curvature:
    hessian: np.ndarray

    @cached_property
    def principal(self) -> tuple[np.ndarray, np.ndarray]:
        values, vectors = np.linalg.eigh(self.hessian)
        return values, vectors


class Face:
    """The points `anchor + directions @ s`, along which the Hessian is diagonal."""

    def __init__(self, anchor: np.ndarray, basis: np.ndarray, curvature: Curvature) -> None:
        self._hessian, self.anchor = curvature.hessian, anchor
        if basis.shape[1] == len(anchor):
            self.curvatures, self.directions = curvature.principal
        else:
            self.curvatures, turn = np.linalg.eigh(basis.T @ curvature.hessian @ basis)
            self.directions = basis @ turn

    def minima(self, slopes: np.ndarray, radii: np.ndarray) -> np.ndarray:
        """Of quadratics with that Hessian, and these gradients at the origin."""
        if not len(self.curvatures):
            return np.tile(self.anchor, (len(radii), 1))
        along = (slopes + self._hessian @ self.anchor) @ self.directions
        return self.anchor + ball_minima(self.curvatures, along, radii) @ self.directions.T


def descend(ball: Ball, tangent: Tangent, curvature: Curvature) -> tuple[np.ndarray, Face]:
    """The minimum of a function that is nearly a quadratic of this curvature, and the face that it is on."""
    point, face, room = _quadratic_minimum(ball, ball.start, tangent(ball.start)[1][0], curvature)
    best, lowest = ball.start, np.inf
    for _ in range(_REFINEMENTS):  # correct the slope to the one at the point reached
        value, gradient = (part[0] for part in tangent(point))
        if value >= lowest:
            point = (point + best) / 2
            continue
        best, lowest = point, value
        point = ball.clipped(face.minima((gradient - curvature.hessian @ point)[None], room)[0])
        if ((point - best) ** 2).sum() < 1e-4 * ((best - ball.start) ** 2).sum():
            break
    return best, face


def gauss_newton(
    ball: Ball, quadratic: Callable[[np.ndarray], tuple[float, np.ndarray, np.ndarray]]
) -> tuple[np.ndarray, Face]:
    """`descend` along a narrow valley that bends: each step takes the value, the gradient and the Hessian afresh."""
    best, point, lowest = ball.start, ball.start, np.inf
    for attempt in range(_GAUSS_NEWTON_STEPS + 1):
        value, gradient, hessian = quadratic(point)
        if attempt and not value < lowest:
            point = best + _BACKTRACK * (point - best)
            continue
        best, lowest = point, value
        point, face, _ = _quadratic_minimum(ball, best, gradient, Curvature(hessian))
        if ((point - best) ** 2).sum() <= 1e-5 * ((best - ball.start) ** 2).sum():
            break
    return best, face


def _quadratic_minimum(
    ball: Ball, point: np.ndarray, gradient: np.ndarray, curvature: Curvature
) -> tuple[np.ndarray, Face, np.ndarray]:
    """Of the quadratic with that gradient at `point`. Also its face, and what that leaves of the radius."""
    slope, u, rising = gradient - curvature.hessian @ point, ball.u(point), ball.to_z @ gradient
    free = ball.free & ~((u <= 1e-12) & (rising > 0)) & ~((u >= 1 - 1e-12) & (rising < 0))
    for _ in range(_BOUND_ROUNDS):
        basis = ball.basis_of(free)
        anchor = point - basis @ (basis.T @ (point - ball.start))
        room = np.sqrt([max(ball.radius**2 - ((anchor - ball.start) ** 2).sum(), 0.01 * ball.radius**2)])
        face = Face(anchor, basis, curvature)
        point = ball.clipped(unclipped := face.minima(slope[None], room)[0])
        if not (crossed := free & (abs(ball.u(unclipped) - 0.5) > 0.5)).any():
            break
        free = free & ~crossed
    return point, face, room
