"""A local model on a trend: the results of a like simulator, such as one with a coarser mesh.

    output = factor * Kriging of the trend's results + Kriging of what that leaves of the real ones

This is Kennedy and O'Hagan's model (2000), fitted one level after the other. Each output has its own factor, which is 1
before any real result, and falls to 0 where the trend misleads.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from msamt_dist.surrogates.kriging import Kernel, Kriging
from msamt_dist.surrogates.local_model import Learning, LocalModel
from msamt_dist.surrogates.warps import Shape, choose_warp

_FIRST_DIFFERENCE = 0.2  # its size over the trend's, before any real result
_SAME = 1e-2  # the same, below which an output counts as the trend's own
_PRIOR_RESULTS = 2.0  # that the first guess and the factor of 1 are worth


class Trend(NamedTuple):
    kernel: Kernel  # around the trend's sample that is nearest to the real origin
    origin: np.ndarray  # where that lies


class TrendKriging(Kriging):
    """Its own samples are the real ones. Values are given for these, and then for those of the trend."""

    def __init__(self, kernel: Kernel, weights: np.ndarray, trend: Trend, trend_weights: np.ndarray) -> None:
        self.kernel, self.weights, self._origin = kernel, weights, trend.origin
        self.difference, self.trend = Kriging(kernel, weights), Kriging(trend.kernel, trend_weights)
        self._results = int((kernel.norms > 0).sum())
        cross = self.trend.cross(np.vstack([np.zeros(len(self._origin)), kernel.z]) - self._origin)
        self._to_samples = (cross[1:] - cross[0]) @ self.trend.precision

    def fit(self, y: np.ndarray) -> "TrendKriging":
        own, of_trend = np.split(y, [len(self.kernel.z)])
        self.factor, variance, plain = self._regression(own, of_trend)
        self.trend.fit(of_trend)
        self.difference.fit(own - self.factor * (self._to_samples @ of_trend))
        self.scale, self.explained = np.sqrt(variance), 1 - np.minimum(variance / plain, 1)
        self.differs = (self.difference.scale > _SAME * self.trend.scale) & (self.difference.scale > 1e-100)
        self._level = self.trend(-self._origin[None])[0]
        self.trend_share = float(np.median(np.minimum(self.factor * self.trend.scale / self.scale, 1e4))) ** 2
        return self

    def log_likelihood(self, y: np.ndarray) -> np.ndarray:
        own, of_trend = np.split(y, [len(self.kernel.z)])
        variance = self._regression(own, of_trend)[1]
        of_own = -0.5 * (self._results * np.log(variance) + self.difference.log_determinant * bool(self._results))
        return (len(of_trend) * self.trend.log_likelihood(of_trend) + of_own) / len(y)

    def held_out_errors(self, folds: list[np.ndarray]) -> np.ndarray:
        return self.difference.held_out_errors(folds)

    def __call__(self, z: np.ndarray) -> np.ndarray:
        return self.factor * (self.trend(z - self._origin) - self._level) + self.difference(z)

    def posterior(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        (of_trend, unknown), (own, covariance) = self.trend.posterior(z - self._origin), self.difference.posterior(z)
        return self.factor * (of_trend - self._level) + own, covariance + self.trend_share * unknown

    def tangent(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        (of_trend, its_slopes), (own, slopes) = self.trend.tangent(point - self._origin), self.difference.tangent(point)
        return self.factor * (of_trend - self._level) + own, self.factor[:, None] * its_slopes + slopes

    def hessian(self, mix: np.ndarray) -> np.ndarray:
        return self.trend.hessian(mix * self.factor) + self.difference.hessian(mix)

    @cached_property
    def slope_covariance(self) -> np.ndarray:
        return self.difference.slope_covariance + self.trend_share * self.trend.slope_covariance

    def _regression(self, own: np.ndarray, of_trend: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each output's factor, the variance of its difference, and what that would be without a trend."""
        size = ((self.trend.whiten @ of_trend) ** 2).mean(axis=0) + 1e-200
        real, foreseen = self.difference.whiten @ own, self.difference.whiten @ (self._to_samples @ of_trend)
        prior = _PRIOR_RESULTS * size
        factor = np.maximum((prior + (foreseen * real).sum(axis=0)) / (prior + (foreseen**2).sum(axis=0)), 0)
        left = ((real - factor * foreseen) ** 2).sum(axis=0) + prior * (factor - 1) ** 2
        count = max(self._results, 1)
        weight = self._results / (self._results + _PRIOR_RESULTS)
        variance, plain = (
            (squares / count + 1e-16 * size) ** weight * (share**2 * size) ** (1 - weight)
            for squares, share in ((left, _FIRST_DIFFERENCE), ((real**2).sum(axis=0), 1))
        )
        return factor, variance, plain


def explained_share(models: list[LocalModel | None]) -> float:
    """Of the real results' variance. An output that is the trend's own, such as a mass, vouches for no other."""
    parts = [model.kriging for model in models if model and isinstance(model.kriging, TrendKriging)]
    return float(np.mean([part.explained[part.differs].mean() for part in parts if part.differs.any()] or 1))


def interpolate_on_trend(
    kernel: Kernel,
    trend: Trend,
    y: np.ndarray,
    at_origin: np.ndarray,
    shapes: list[Shape],
    weights: tuple[list[float], list[float]],
    learning: Learning,
    pooled: bool = False,
) -> tuple[LocalModel, list[float], list[float]]:
    """As `interpolate`, with the weights of the difference and of the trend, whose rows of y agree at the origin."""
    own, of_trend = np.array(weights)
    for _ in range(max(learning.steps, 1)):
        kriging = TrendKriging(kernel, own, trend, of_trend)
        warp = choose_warp(y, at_origin, shapes, kriging.log_likelihood)
        level = warp(at_origin)
        kriging.fit(values := warp(y) - level)
        if learning.steps:
            sizes = warp.reach if pooled else None
            of_trend = kriging.trend.better_weights(learning.noise_credit, sizes)
            own = kriging.difference.better_weights(learning.noise_credit, sizes) if len(kernel.z) > 2 else own
    model = LocalModel([kriging], [np.arange(len(level))], warp, level, values, np.zeros(len(level)))
    return model, own.tolist(), of_trend.tolist()
