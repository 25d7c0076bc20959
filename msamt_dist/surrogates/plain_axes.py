"""Outputs that are nearly a plane in the variables' own units, as a mass or a cost is, get a model of their own.

On log axes, which suit stresses, such an output would bend. And on any axes, it would share the others' doubts.
"""

from dataclasses import dataclass

import numpy as np

from msamt_dist.surrogates.kriging import Kernel, Kriging
from msamt_dist.surrogates.local_model import Learning, LocalModel
from msamt_dist.surrogates.warps import Shape, Warp, choose_warp

NEARLY_A_PLANE = (1.0, 1e-3, 1e-3, 1e-3, 1e-5, 1e-5, 1e-5, 1e-10)  # the weights with which that model starts


@dataclass(frozen=True, eq=False)
class Unlog:
    """Takes z to coordinates that are linear in the variables, and agree with z near the origin."""

    to_u: np.ndarray
    to_z: np.ndarray
    spans: np.ndarray  # of each axis u: the logarithm of high / low, or 0 if it is plain

    def __call__(self, z: np.ndarray) -> np.ndarray:
        u = z @ self.to_u
        return np.divide(np.expm1(self._exponent(u)), self.spans, out=u, where=self.spans > 0) @ self.to_z

    def chain(self, point: np.ndarray, slopes: np.ndarray) -> np.ndarray:
        """Gradients in those coordinates, as gradients in z."""
        return (slopes @ self.to_z * np.exp(self._exponent(point @ self.to_u))) @ self.to_u

    def curvature(self, slope: np.ndarray) -> np.ndarray:
        """In z, at the origin, of a plane in those coordinates."""
        return (self.to_u * (slope @ self.to_z * self.spans)) @ self.to_u

    def _exponent(self, u: np.ndarray) -> np.ndarray:
        return self.spans * np.minimum(u, 2)  # a solver may try points far outside the cube


class PlainKriging(Kriging):
    """Its kernel is in the coordinates of `unlog`. It is asked in z."""

    def __init__(self, kernel: Kernel, weights: np.ndarray, unlog: Unlog) -> None:
        super().__init__(kernel, weights)
        self._unlog = unlog

    def __call__(self, z: np.ndarray) -> np.ndarray:
        return super().__call__(self._unlog(z))

    def posterior(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return super().posterior(self._unlog(z))

    def tangent(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values, slopes = super().tangent(self._unlog(point))
        return values, self._unlog.chain(point, slopes)

    def hessian(self, mix: np.ndarray) -> np.ndarray:
        slope = mix @ super().tangent(np.zeros(len(self._unlog.spans)))[1]
        return super().hessian(mix) + self._unlog.curvature(slope)


def interpolate_apart(
    kernels: tuple[Kernel, Kernel],
    unlog: Unlog,
    y: np.ndarray,
    at_origin: np.ndarray,
    shapes: list[Shape],
    weights: tuple[list[float], list[float]],
    learning: Learning,
) -> tuple[LocalModel, list[float], list[float]]:
    """As `interpolate`, with a second kernel in the coordinates of `unlog`, for the outputs that are likelier there."""
    own, of_plain = (np.array(each) for each in weights)
    for _ in range(max(learning.steps, 1)):
        curved, plain = Kriging(kernels[0], own), PlainKriging(kernels[1], of_plain, unlog)
        warp = choose_warp(y, at_origin, shapes, curved.log_likelihood)
        warped, log_slope = warp.with_log_slope(y)
        warped -= warp(at_origin)
        unwarped = plain.log_likelihood((y - at_origin) / warp.reach) - np.log(abs(warp.reach))
        is_plain = unwarped > curved.log_likelihood(warped) + log_slope.mean(axis=0)
        warp = Warp(np.where(is_plain, 1.0, warp.power), warp.reach)
        level = warp(at_origin)
        values = warp(y) - level
        # With no output of its own it learns from all, so that it can win one back.
        curved.fit(warped if is_plain.all() else values[:, ~is_plain])
        plain.fit(values[:, is_plain])
        if learning.steps:
            own = curved.better_weights(learning.noise_credit)
            of_plain = plain.better_weights(learning.noise_credit) if is_plain.any() else np.array(NEARLY_A_PLANE)
    used = [(part, np.flatnonzero(has)) for part, has in ((curved, ~is_plain), (plain, is_plain)) if has.any()]
    parts, groups = (list(each) for each in zip(*used, strict=True))
    return LocalModel(parts, groups, warp, level, values, np.zeros(len(level))), own.tolist(), of_plain.tolist()
