"""The local model: the outputs' values, slopes and curvature around an origin, and how sure those are.

`interpolate` makes one from exact results, and `smoothing.smooth` from noisy ones. Points z are those of the kernel.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from msamt_dist.surrogates.kriging import Kernel, Kriging
from msamt_dist.surrogates.warps import Shape, Warp, choose_warp


@dataclass(frozen=True, eq=False)
class LocalModel:
    """Of the warped outputs, less their `level`. Each of its Kriging models serves one group of them."""

    parts: list[Kriging]
    groups: list[np.ndarray]
    warp: Warp
    level: np.ndarray  # the warped outputs at the origin
    values: np.ndarray  # (samples, outputs): what it was fitted to
    noise: np.ndarray  # the standard deviation of one result near the origin

    def __call__(self, z: np.ndarray) -> np.ndarray:
        """(points, outputs)"""
        return self._joined([part(z).T for part in self.parts]).T

    def posterior(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The values (points, outputs), and the covariance of `kriging` at those points."""
        first, covariance = self.kriging.posterior(z)
        return self._joined([first.T, *(part(z).T for part in self.parts[1:])]).T, covariance

    def tangent(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The values (outputs,) and gradients (outputs, D) at one point."""
        values, slopes = zip(*(part.tangent(point) for part in self.parts), strict=True)
        return self._joined(list(values)), self._joined(list(slopes))

    def hessian(self, mix: np.ndarray) -> np.ndarray:
        """At the origin, of the outputs' sum weighted by `mix`."""
        return np.sum([part.hessian(mix[group]) for part, group in zip(self.parts, self.groups, strict=True)], axis=0)

    def errors(self, point: np.ndarray) -> np.ndarray:
        """The standard errors of the values at one point."""
        return self._joined([part.scale * max(part.posterior(point[None])[1][0, 0], 0) ** 0.5 for part in self.parts])

    def held_out_errors(self, folds: list[np.ndarray]) -> np.ndarray:
        """(samples, outputs): the cross-validation errors."""
        return self._joined([part.held_out_errors(folds).T for part in self.parts]).T

    def log_likelihoods(self) -> np.ndarray:
        """Of each output before it was warped, for one sample."""
        parts = zip(self.parts, self.groups, strict=True)
        warped = self._joined([part.log_likelihood(self.values[:, group]) for part, group in parts])
        return warped + self.warp.with_log_slope(self.warp.restore(self.values + self.level))[1].mean(axis=0)

    @property
    def kriging(self) -> Kriging:
        """Its covariances, times `scale` squared, say what a further sample would teach."""
        return self.parts[0]

    @cached_property
    def scale(self) -> np.ndarray:
        return self._joined([part.scale for part in self.parts])

    @cached_property
    def _order(self) -> np.ndarray:
        return np.argsort(np.concatenate(self.groups))

    def _joined(self, arrays: list[np.ndarray]) -> np.ndarray:
        return arrays[0] if len(arrays) == 1 else np.concatenate(arrays)[self._order]


class Learning(NamedTuple):
    """How far one fit moves the kernel's weights up the likelihood."""

    steps: int = 0
    noise_credit: float = 1.0


def interpolate(
    kernel: Kernel,
    y: np.ndarray,
    at_origin: np.ndarray,
    shapes: list[Shape],
    weights: list[float],
    learning: Learning,
    pooled: bool = False,
) -> tuple[LocalModel, list[float]]:
    """The model of y (samples, outputs) whose origin is a sample, and the kernel's weights for the next fit.

    `pooled` outputs have one unit, so that the large ones count for more in the weights.
    """
    for _ in range(max(learning.steps, 1)):
        kriging = Kriging(kernel, np.array(weights))
        warp = choose_warp(y, at_origin, shapes, kriging.log_likelihood)
        level = warp(at_origin)
        kriging.fit(values := warp(y) - level)
        if learning.steps:
            weights = kriging.better_weights(learning.noise_credit, warp.reach if pooled else None).tolist()
    return LocalModel([kriging], [np.arange(len(level))], warp, level, values, np.zeros(len(level))), weights
