"""Minimises the local model of the objective within the trust region and the bounds."""

import numpy as np

from msamt_dist.search.descent.goal_model import SquaresModel
from msamt_dist.search.descent.region_models import RegionModels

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


def free_basis(models: RegionModels, free: np.ndarray) -> np.ndarray:
    """(D, free): orthonormal directions of z that move only the free coordinates."""
    return np.eye(len(free)) if free.all() else np.linalg.qr(models.to_z[free].T)[0]


class Face:
    """The points `anchor + directions @ s`, along which the Hessian is diagonal."""

    def __init__(self, models: RegionModels, anchor: np.ndarray, free: np.ndarray, hessian: np.ndarray) -> None:
        self._hessian, self.anchor = hessian, anchor
        if free.all() and hessian is models.hessian:
            self.curvatures, self.directions = models.curvatures
        else:
            basis = free_basis(models, free)
            self.curvatures, turn = np.linalg.eigh(basis.T @ hessian @ basis)
            self.directions = basis @ turn

    def minima(self, slopes: np.ndarray, radii: np.ndarray) -> np.ndarray:
        """Of quadratics with that Hessian, and these gradients at the origin."""
        if not len(self.curvatures):
            return np.tile(self.anchor, (len(radii), 1))
        along = (slopes + self._hessian @ self.anchor) @ self.directions
        return self.anchor + ball_minima(self.curvatures, along, radii) @ self.directions.T


def descend(models: RegionModels, start: np.ndarray, free: np.ndarray, radius: float) -> tuple[np.ndarray, Face]:
    """The model's minimum within `radius` of `start`, moving the `free` coordinates, and the face that it is on."""
    model = models.objective
    if isinstance(model, SquaresModel):
        return gauss_newton(models, model, start, free, radius)
    value, gradient = (part[0] for part in model.tangent(start))
    point, face, room = _quadratic_minimum(models, start, free, radius, start, gradient, models.hessian)

    # The model is more than a quadratic: correct the slope to the one at the point reached.
    best, lowest = start, value + np.inf
    for _ in range(_REFINEMENTS):
        value, gradient = (part[0] for part in model.tangent(point))
        if value >= lowest:
            point = (point + best) / 2
            continue
        best, lowest = point, value
        point = face.minima((gradient - models.hessian @ point)[None], room)[0]
        point = (np.clip(models.origin + point @ models.to_u, 0, 1) - models.origin) @ models.to_z
        if ((point - best) ** 2).sum() < 1e-4 * ((best - start) ** 2).sum():
            break
    return best, face


def gauss_newton(
    models: RegionModels,
    model: SquaresModel,
    start: np.ndarray,
    free: np.ndarray,
    radius: float,
    tilt: np.ndarray | float = 0.0,
) -> tuple[np.ndarray, Face]:
    """`descend` for a sum of squares, whose narrow valley bends: so each step takes its Hessian afresh.

    `tilt` adds to the residuals' Jacobian.
    """
    tilt = np.broadcast_to(tilt, (len(model.residual_scales), len(start)))
    best, point, lowest = start, start, np.inf
    for attempt in range(_GAUSS_NEWTON_STEPS + 1):
        residuals, jacobian = model.residuals(point)
        residuals, jacobian = residuals + tilt @ point, jacobian + tilt
        if attempt and not residuals @ residuals < lowest:
            point = best + _BACKTRACK * (point - best)
            continue
        best, lowest = point, residuals @ residuals
        gradient, hessian = 2 * residuals @ jacobian, 2 * jacobian.T @ jacobian
        point, face, _ = _quadratic_minimum(models, start, free, radius, best, gradient, hessian)
        if ((point - best) ** 2).sum() <= 1e-5 * ((best - start) ** 2).sum():
            break
    return best, face


def _quadratic_minimum(
    models: RegionModels,
    start: np.ndarray,
    free: np.ndarray,
    radius: float,
    point: np.ndarray,
    gradient: np.ndarray,
    hessian: np.ndarray,
) -> tuple[np.ndarray, Face, np.ndarray]:
    """Of the quadratic with that gradient at `point`. Also its face, and what that leaves of the radius."""
    slope, u = gradient - hessian @ point, models.origin + point @ models.to_u
    rising = models.to_z @ gradient
    free = free & ~((u <= 1e-12) & (rising > 0)) & ~((u >= 1 - 1e-12) & (rising < 0))
    for _ in range(_BOUND_ROUNDS):
        anchor = start
        if point is not start:
            basis = free_basis(models, free)
            anchor = point - basis @ (basis.T @ (point - start))
        room = np.sqrt([max(radius**2 - ((anchor - start) ** 2).sum(), 0.01 * radius**2)])
        face = Face(models, anchor, free, hessian)
        u = models.origin + face.minima(slope[None], room)[0] @ models.to_u
        point = (np.clip(u, 0, 1) - models.origin) @ models.to_z
        if not (crossed := free & (abs(u - 0.5) > 0.5)).any():
            break
        free = free & ~crossed
    return point, face, room
