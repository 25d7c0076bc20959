"""Slopes by finite differences, and how far they can be trusted.

A ray is a line of samples through the origin: their offsets (samples, D), and their outputs less the origin's
(samples, outputs). Each variable has a ray of two samples. One more ray, of four, changes all variables at once.
Its fourth difference shows the outputs' resolution (More and Wild 2011), and its slope tests the other rays'.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from msamt_dist.surrogates.local_model import LocalModel
from msamt_dist.surrogates.warps import Warp

Ray = tuple[np.ndarray, np.ndarray]
_ROUNDING = 1e-15  # of an output's size
_TELLING_STEP = 0.009  # a shorter step that changes nothing may only be below the resolution


class Directions(NamedTuple):
    """The singular value decomposition of a Jacobian whose columns have the length 1, strongest direction first."""

    moves: np.ndarray  # (D, directions): the offset that each direction stands for
    strengths: np.ndarray  # the change of the outputs that it brings
    doubts: np.ndarray  # how much of that may be an error of the differences


@dataclass(frozen=True, eq=False)
class Differences:
    """Changes are those over one step of a ray."""

    steps: np.ndarray  # (rays, D)
    first: np.ndarray  # (rays, outputs): the change that the slope brings
    second: np.ndarray  # (rays, outputs): the change that the curvature brings
    magnification: np.ndarray  # (rays,): of the outputs' noise in `first`
    noise: np.ndarray  # (outputs,)
    mismatch: np.ndarray  # (outputs,): of the test ray's change with what the other rays predict
    bend: np.ndarray  # (outputs,): the test ray's `second`

    @classmethod
    def of(cls, rays: Sequence[Ray], test: Ray | None, at_origin: np.ndarray) -> Self:
        steps, powers, sizes = (np.array(each) for each in zip(*(_polynomial(ray, 2) for ray in rays), strict=True))
        nothing = np.zeros(len(at_origin))
        found = cls(steps, powers[:, 0], powers[:, 1], sizes, _ROUNDING * abs(at_origin), nothing, nothing)
        if test is None:
            return found
        step, (first, second, *_), _ = _polynomial(test, 3)
        places = np.append(test[0] @ step / (step @ step), 0)
        weights = np.linalg.svd(np.vander(places, len(places) - 1).T)[2][-1]  # of the highest difference
        noise = np.maximum(abs(weights[:-1] @ test[1]), found.noise)
        return replace(found, noise=noise, mismatch=first - found.slopes @ step, bend=second)

    def of_rays(self, rays: np.ndarray) -> Self:
        parts = ("steps", "first", "second", "magnification")
        return replace(self, **{name: getattr(self, name)[rays] for name in parts})

    def of_columns(self, columns: slice) -> Self:
        parts = ("first", "second", "noise", "mismatch", "bend")
        return replace(self, **{name: getattr(self, name)[..., columns] for name in parts})

    @cached_property
    def slopes(self) -> np.ndarray:
        """(outputs, D). They are 0 across all rays."""
        return self.first.T @ self._to_slopes

    def slope_errors(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """(count, outputs, D): draws of the errors that the resolution and the test ray allow."""
        sizes = np.maximum(self.magnification[:, None] * self.noise, abs(self.mismatch)).T
        return (sizes * rng.standard_normal((count, *sizes.shape))) @ self._to_slopes

    def directions(self) -> Directions:
        """For outputs that share one unit, as residuals do."""
        lengths = np.linalg.norm(self.first, axis=1)
        noise, count = self.magnification * np.linalg.norm(self.noise), len(lengths)
        noise = np.maximum(noise, 1e-150)
        scales = np.where(lengths > 0, lengths, noise)
        columns, truncation = (
            np.pad((part / scales[:, None]).T, ((0, count), (0, 0))) for part in (self.first, self.truncation)
        )
        is_idle = (lengths == 0) & (np.linalg.norm(self.steps, axis=1) > _TELLING_STEP)
        left, strengths, right = np.linalg.svd(columns, full_matrices=False)
        # An error that the stronger directions can express only turns them a little.
        along = (left.T @ truncation) ** 2
        beyond = np.maximum((truncation**2).sum(axis=0) - (along.cumsum(axis=0) - along), 0)
        doubts = np.sqrt((right**2 * (beyond + (noise / scales) ** 2 * ~is_idle)).sum(axis=1))
        return Directions((self.steps / scales[:, None]).T @ right.T, strengths, doubts)

    @cached_property
    def truncation(self) -> np.ndarray:
        """(rays, outputs): the error of `first`, if the third derivative is to the second as that is to the first."""
        first, second = (np.linalg.norm(part, axis=1) for part in (self.first, self.second))
        return self.second * np.minimum(second / (first + 1e-300) * self.magnification, 1)[:, None]

    @cached_property
    def _to_slopes(self) -> np.ndarray:
        lengths = np.linalg.norm(self.steps, axis=1, keepdims=True)
        return np.linalg.pinv(self.steps / lengths).T / lengths


@dataclass(frozen=True, eq=False)
class LinearModel(LocalModel):
    """Exact at the origin, with the slopes that differences gave."""

    slopes: np.ndarray

    @classmethod
    def of(cls, slopes: np.ndarray, level: np.ndarray) -> Self:
        return cls([], [], Warp.identity(len(level)), level, np.empty((0, len(level))), 0 * level, slopes)

    def __call__(self, z: np.ndarray) -> np.ndarray:
        return z @ self.slopes.T

    def tangent(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.slopes @ point, self.slopes

    def hessian(self, mix: np.ndarray) -> np.ndarray:
        return np.zeros((self.slopes.shape[1],) * 2)

    @cached_property
    def scale(self) -> np.ndarray:
        return np.linalg.norm(self.slopes, axis=1)


def _polynomial(ray: Ray, degree: int) -> tuple[np.ndarray, np.ndarray, float]:
    """The ray's shortest step, the coefficients from the first power on, and the first's magnification of noise."""
    offsets, changes = ray
    step = offsets[np.linalg.norm(offsets, axis=1).argmin()]
    solver = np.linalg.pinv((offsets @ step / (step @ step))[:, None] ** np.arange(1, degree + 1))
    return step, solver @ changes, float(np.hypot(np.linalg.norm(solver[0]), solver[0].sum()))
