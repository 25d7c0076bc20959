"""A model of one output over the whole box, which says where it does not know the output.

A search's samples cluster, and many models that fit them equally well part ways elsewhere. A cross-validated error
does not show that. So several Kriging models are fitted, of the output or its logarithm and over the variables or
theirs, and a band spans the bands of all that explain the samples about as well as the likeliest.

    x   (n, D)  samples in the unit cube; the models pass through row 0
    y   (n,)    their values, which must vary
"""

from dataclasses import dataclass

import numpy as np

from msamt_dist.analysis.cube import by_logarithm
from msamt_dist.analysis.slopes import likeliest_kriging, overconfidence
from msamt_dist.surrogates.kriging import NOISE

_WIDENING = 2.0  # of a model's own errors, which take its form to be the right one
_DEVIATIONS = 2.0  # half a band's width
_PLAUSIBLE = 0.75  # how far a member's log-likelihood per sample may lie below the best
_LEAST_STRETCH = 0.1
_LEAST_RATIO = 2.0  # over a narrower range, a logarithm is too near a straight line to be another model


@dataclass(frozen=True)
class Band:
    estimate: np.ndarray
    low: np.ndarray
    high: np.ndarray


class Member:
    """One Kriging model. Coordinates whose `ratios` are above 1 are taken by their logarithm, then `stretch`ed."""

    def __init__(self, x: np.ndarray, y: np.ndarray, ratios: np.ndarray, of_logarithm: bool, stretch: np.ndarray):
        self.ratios, self.of_logarithm, self._y = ratios, of_logarithm, y
        self._origin = by_logarithm(x[0], ratios)
        z = (by_logarithm(x[1:], ratios) - self._origin) * stretch
        self._stretch = stretch / np.sqrt((z**2).sum(axis=1).mean())
        values = np.log(y[1:] / y[0]) if of_logarithm else (y[1:] - y[0]) / y.std()
        self._model = model = likeliest_kriging(self._placed(x[1:]), values[:, None])
        self._deviation = float(model.scale[0] * overconfidence(model)[0])
        log_slope = -np.log(abs(y[1:])).mean() if of_logarithm else -np.log(y.std())
        self.log_likelihood = float(model.log_likelihood(values[:, None])[0] + log_slope)
        self.held_out = self._restored(values - model.alpha[:, 0] / model.precision.diagonal())
        """The estimate at each sample but row 0, when it is left out."""

    def band(self, points: np.ndarray) -> Band:
        mean, covariance = self._posterior(points)
        reach = _DEVIATIONS * _WIDENING * np.sqrt(np.maximum(covariance.diagonal(), 0))
        ends = self._restored(np.array([mean - reach, mean + reach]))
        return Band(self._restored(mean), ends.min(axis=0), ends.max(axis=0))

    def draws(self, points: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
        """(1 + count, points): the estimates, then values that the output might have."""
        mean, covariance = self._posterior(points)
        variances, axes = np.linalg.eigh(covariance)
        errors = rng.standard_normal((count, len(mean))) * np.sqrt(np.maximum(variances, 0)) @ axes.T
        return self._restored(np.vstack([mean, mean + errors * _WIDENING]))

    def better_stretch(self) -> np.ndarray:
        """Distances count most along the coordinates in which this model is steepest."""
        slopes = np.array([self._model.tangent(z)[1][0] for z in self._model.kernel.z[:30]]) * self._stretch
        steepness = np.sqrt((slopes**2).mean(axis=0)) + 1e-300
        return np.maximum(np.sqrt(steepness / steepness.max()), _LEAST_STRETCH)

    def _posterior(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mean, covariance = self._model.posterior(self._placed(points))
        noise = 2 * self._model.weights[NOISE] * np.eye(len(points))  # the point's and row 0's
        return mean[:, 0], (covariance + noise) * self._deviation**2

    def _placed(self, x: np.ndarray) -> np.ndarray:
        return (by_logarithm(x, self.ratios) - self._origin) * self._stretch

    def _restored(self, values: np.ndarray) -> np.ndarray:
        if self.of_logarithm:
            return self._y[0] * np.exp(np.minimum(values, np.log(self._y / self._y[0]).max() + 8))
        return self._y[0] + self._y.std() * values


class Committee:
    """`ratios` is high / low of each coordinate that has a logarithm, and 1 for the others."""

    def __init__(self, x: np.ndarray, y: np.ndarray, ratios: np.ndarray) -> None:
        even = np.ones(x.shape[1])
        axes = [even, np.where(ratios >= _LEAST_RATIO, ratios, 1)][: 1 + (ratios.max() >= _LEAST_RATIO)]
        has_logarithm = (y.min() > 0 or y.max() < 0) and abs(y).max() >= _LEAST_RATIO * abs(y).min()
        members = [
            Member(x, y, axis, logarithm, even) for axis in axes for logarithm in (False, True)[: 1 + has_logarithm]
        ]
        leader = max(members, key=lambda member: member.log_likelihood)
        for _ in range(2 * (len(even) > 1)):
            leader = Member(x, y, leader.ratios, leader.of_logarithm, leader.better_stretch())
            members.append(leader)
        members.sort(key=lambda member: -member.log_likelihood)
        self.members = [member for member in members if member.log_likelihood >= members[0].log_likelihood - _PLAUSIBLE]
        """The likeliest first."""

    def band(self, points: np.ndarray) -> Band:
        bands = [member.band(points) for member in self.members]
        low, high = np.min([band.low for band in bands], axis=0), np.max([band.high for band in bands], axis=0)
        return Band(bands[0].estimate, low, high)
