"""Rising transforms of outputs, under which a model fits them best: y -> ((1 + t / shift)^power - 1) / power."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

_BLOCK = 500  # outputs
_STEEPEST = 30.0  # the slope of `restore` over that at 0; that of a square root has no bound
Shape = tuple[float, float, int]  # power; shift, in usual distances from the edge; 1 from below or -1 from above
PLAIN: list[Shape] = [(1, 1, 1)]
FROM_BELOW: list[Shape] = PLAIN + [(power, shift, 1) for power in (2, 0.5, 0) for shift in (0.02, 0.2, 1, 4)]
EITHER_SIDE: list[Shape] = PLAIN + [(0, shift, side) for side in (1, -1) for shift in (0.05, 0.3, 1, 4)]


@dataclass(frozen=True)
class Warp:
    """One transform for each column. It takes 0 to 0."""

    power: np.ndarray
    reach: np.ndarray  # from the transform's pole to 0, so negative if the pole lies above

    def __call__(self, y: np.ndarray) -> np.ndarray:
        return self.with_log_slope(y)[0]

    @classmethod
    def identity(cls, columns: int) -> "Warp":
        return cls(np.ones(columns), np.ones(columns))

    def restore(self, warped: np.ndarray) -> np.ndarray:
        plain = abs(self.reach) * warped
        if self._is_plain:
            return plain
        return np.where(self.power == 1, plain, self.reach * np.expm1(self._logarithm(warped)))

    def restored_slope(self, warped: np.ndarray) -> np.ndarray:
        if self._is_plain:
            return abs(self.reach)
        return abs(self.reach) * np.exp(np.minimum((1 - self.power) * self._logarithm(warped), np.log(_STEEPEST)))

    @property
    def restored_curvature(self) -> np.ndarray:
        """At 0."""
        return self.reach * (1 - self.power)

    @cached_property
    def _is_plain(self) -> bool:
        return bool((self.power == 1).all())

    def _logarithm(self, warped: np.ndarray) -> np.ndarray:
        power = np.where(self.power == 0, 1e-30, self.power)
        return np.minimum(np.log1p(np.maximum(np.sign(self.reach) * power * warped, -1 + 1e-15)) / power, 100)

    def with_log_slope(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        logarithm = np.log1p(np.maximum(y / self.reach, -1 + 1e-15))
        power = np.where(self.power == 0, 1e-30, self.power)
        warped = np.sign(self.reach) * np.expm1(power * logarithm) / power
        return warped, (self.power - 1) * logarithm - np.log(abs(self.reach))


def choose_warp(
    y: np.ndarray, anchor: np.ndarray, shapes: Sequence[Shape], log_likelihood: Callable[[np.ndarray], np.ndarray]
) -> Warp:
    """For each column of y (n, outputs), the shape under which its differences from `anchor` are likeliest."""
    if len(shapes) > 1 and y.shape[1] > _BLOCK:  # every shape is tried on a copy of the outputs
        blocks = (slice(first, first + _BLOCK) for first in range(0, y.shape[1], _BLOCK))
        parts = [choose_warp(y[:, block], anchor[block], shapes, log_likelihood) for block in blocks]
        return Warp(np.concatenate([part.power for part in parts]), np.concatenate([part.reach for part in parts]))
    power, shift, side = np.array(shapes, dtype=float).T[:, :, None]
    known = np.vstack([y, anchor])
    low, high = np.minimum(known.min(axis=0), 0), np.maximum(known.max(axis=0), 0)
    middle, span = np.median(known, axis=0), np.where(high > low, high - low, 1.0)
    usual = np.where(side > 0, middle - low, high - middle)
    usual = np.where(usual > 1e-30 * span, usual, span)
    reach = np.where(side > 0, -low, -high) + side * shift * usual
    if len(shapes) == 1:
        return Warp(np.full(y.shape[1], power.item()), reach[0])
    warped, log_slope = Warp(power, reach).with_log_slope(known[:, None])
    differences = (warped[:-1] - warped[-1]).reshape(len(y), -1)
    scores = log_likelihood(differences).reshape(reach.shape) + log_slope[:-1].mean(axis=0)
    best = scores.argmax(axis=0)
    return Warp(power[best, 0], reach[best, np.arange(y.shape[1])])
