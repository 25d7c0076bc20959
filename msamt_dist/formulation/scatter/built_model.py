"""Local models of the outputs over the inputs as built: the variables, beyond their bounds too, and the constants.

So a step between two nominal designs also shows what their scatter does. Rows are those of `Tolerances`.
"""

from typing import NamedTuple

import numpy as np

from msamt_dist.space.tolerances import Tolerances
from msamt_dist.surrogates import warps
from msamt_dist.surrogates.geometry import spread_rows
from msamt_dist.surrogates.kriging import FIRST_WEIGHTS, Kernel
from msamt_dist.surrogates.local_model import Learning, interpolate

USUAL_SPREAD = 0.04  # in the unit cube: the length of one deviation, where an input has no range to compare it with
_SPACING = 0.1  # deviations: nearer samples tell nothing more about the scatter
_MOST_SAMPLES, _MOST_OWN = 260, 600
_MOST_TAUGHT = 8  # outputs from which the axes and the kernel's weights are learned
_LEARNING = Learning(4, 0.25)
_CHUNK = 100_000  # pairs of points and samples


class Axes(NamedTuple):
    """From rows to the model's coordinates: differences from the origin, or ratios to it, over a length."""

    origin: np.ndarray
    lengths: np.ndarray
    logged: np.ndarray

    def __call__(self, rows: np.ndarray) -> np.ndarray:
        z = rows - self.origin
        z[..., self.logged] = np.log(np.maximum(rows[..., self.logged] / self.origin[self.logged], 1e-3))
        return z / self.lengths

    def slopes(self, row: np.ndarray) -> np.ndarray:
        slopes = 1 / self.lengths
        slopes[self.logged] /= np.maximum(row[self.logged], 1e-3 * self.origin[self.logged])
        return slopes


def axes_to_try(tolerances: Tolerances, origin: np.ndarray) -> list[Axes]:
    """In units of the ranges; the same by ratios, where an input is positive; and in units of the scatter."""
    count, none = tolerances.count, np.empty(0, int)
    spreads, ranges, values = tolerances.spreads(origin), tolerances.high - tolerances.low, origin[:count]
    by_scatter, by_range = np.ones((2, len(origin)))
    by_scatter[:count] = np.where(spreads > 0, spreads / USUAL_SPREAD, ranges)
    by_range[:count] = np.where(ranges > 0, ranges, by_scatter[:count])
    found = [Axes(origin, by_range, none)]
    lowest = tolerances.built(origin, np.full(count, -5.0))[:count]
    if len(logged := np.flatnonzero((tolerances.low > 0) & (lowest > 0.05 * values))):
        by_ratio, spans = by_range.copy(), np.log(tolerances.high[logged] / tolerances.low[logged])
        by_ratio[logged] = np.where(spans > 0, spans, by_scatter[logged] / values[logged])
        found.append(Axes(origin, by_ratio, logged))
    ratios = by_scatter / by_range
    return found + [Axes(origin, by_scatter, none)] * bool(ratios.max() > 1.5 * ratios.min())


def nearest_samples(tolerances: Tolerances, origin: np.ndarray, rows: np.ndarray, is_own: np.ndarray) -> np.ndarray:
    """Which of the rows to fit: the design's own simulations as built, and the nearest others that differ enough."""
    by_range, *_ = tried = axes_to_try(tolerances, origin)
    distances = np.linalg.norm(by_range(rows), axis=1)
    dim = max(int((rows != origin).any(axis=0).sum()), 1)
    size = min(max(8 * dim + 20, int(0.56 * dim * (dim + 3))), max(_MOST_SAMPLES, 2 * dim + 20))
    # A constant is varied by few simulations, and those are needed however far off they lie.
    is_constant = np.flatnonzero(tolerances.high == tolerances.low)
    varies = (rows[:, is_constant] != origin[is_constant]).any(axis=1)
    is_needed = np.zeros(len(rows), bool)
    is_needed[np.flatnonzero(varies)[np.argsort(distances[varies])[: 3 * len(is_constant) + size // 4]]] = True
    order = np.lexsort((distances, ~is_needed, ~is_own))[: 6 * size + is_own.sum()]
    spreads = np.append(tolerances.spreads(origin), np.zeros(len(origin) - tolerances.count))
    z = np.vstack([origin, rows[order]]) - origin
    z /= np.where(spreads > 0, spreads, USUAL_SPREAD * tried[0].lengths)
    return order[spread_rows(z, np.arange(len(z)), _SPACING, 1 + max(size, min(is_own.sum(), _MOST_OWN)))[1:] - 1]


class BuiltModel:
    """Of the results (samples, outputs) around one nominal design, whose own are `at_origin`."""

    def __init__(
        self,
        tolerances: Tolerances,
        origin: np.ndarray,
        at_origin: np.ndarray,
        rows: np.ndarray,
        results: np.ndarray,
        are_constraints: bool = False,
    ) -> None:
        self._tolerances, self.origin, self.at_origin, self.rows = tolerances, origin, at_origin, rows
        self._zero = 0 * at_origin if are_constraints else at_origin  # which the warps keep in its place
        y, at = np.clip(results - self._zero, -1e100, 1e100), at_origin - self._zero
        shapes = warps.EITHER_SIDE if are_constraints else warps.PLAIN  # a warp's far tail would spoil a mean
        taught = np.argsort(-at / (np.median(abs(y - at), axis=0) + 1e-150), kind="stable")
        taught = taught[y[:, taught].std(axis=0) > 0][: 3 * _MOST_TAUGHT]
        taught = taught[:: -(-len(taught) // _MOST_TAUGHT)] if len(taught) else np.zeros(1, int)
        best: tuple[np.ndarray, Axes, Kernel, list[float]] | None = None
        for axes in axes_to_try(tolerances, origin):
            unit = np.quantile(np.linalg.norm(axes(rows), axis=1), 0.75)
            axes = axes._replace(lengths=axes.lengths * unit)
            kernel = Kernel(axes(rows), np.eye(len(origin)))
            model, weights = interpolate(kernel, y[:, taught], at[taught], shapes, list(FIRST_WEIGHTS), _LEARNING)
            scores = model.log_likelihoods()
            # Capped, or an output that is exactly linear would outvote all the others.
            if best is None or np.clip(scores - best[0], -1, 1).sum() > 0:
                best = scores, axes, kernel, weights
        assert best is not None
        _, self._axes, kernel, weights = best
        self._model = interpolate(kernel, y, at, shapes, weights, Learning())[0]
        self.scale = self._model.scale

    def __call__(self, rows: np.ndarray) -> np.ndarray:
        """(rows, outputs)"""
        return self._model.warp.restore(self._warped(rows)) + self._zero

    def at(self, deviations: np.ndarray) -> np.ndarray:
        """The outputs of its own design as built."""
        return self(self._tolerances.built(self.origin, deviations))

    def warped_at(self, deviations: np.ndarray) -> np.ndarray:
        """The same on the model's own scale, on which a constraint keeps its sign. `scale` and slopes are on it."""
        return self._warped(self._tolerances.built(self.origin, deviations))

    def tangent(self, deviations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The warped outputs at one point, and their slopes (outputs, deviations)."""
        count = self._tolerances.count
        row, farther = self._tolerances.built(self.origin, np.array([deviations, deviations + 1e-5]))
        values, slopes = self._model.tangent(self._axes(row))
        return values + self._model.level, (slopes * self._axes.slopes(row) * (farther - row) / 1e-5)[:, :count]

    def covariance(self, deviations: np.ndarray) -> np.ndarray:
        """Of the model's errors at those points, in units of `scale` squared."""
        return self._model.kriging.posterior(self._axes(self._tolerances.built(self.origin, deviations)))[1]

    @property
    def unit_errors(self) -> np.ndarray:
        """What an error of `scale` is in each output's own unit, at the origin."""
        return self.scale * self._model.warp.restored_slope(self._model.level)

    def misses(self) -> np.ndarray:
        """(samples, outputs): by how much each warped result is missed by a model of all the others."""
        kriging = self._model.kriging
        return kriging.alpha / kriging.precision.diagonal()[:, None]

    def _warped(self, rows: np.ndarray) -> np.ndarray:
        chunks = np.array_split(self._axes(rows), 1 + len(rows) * len(self.rows) // _CHUNK)
        return np.vstack([self._model(chunk) for chunk in chunks]) + self._model.level
