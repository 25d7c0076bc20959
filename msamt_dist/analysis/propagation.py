"""From the scatter of a fit's residuals to that of anything that depends on its variables, by linearising both."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from msamt_dist.surrogates.differences import Differences, Directions

_LEAST_SIGNAL = 4.0  # a slope over its own error, below which it may as well be 0
_CLEAR_SIGNAL = 10.0  # below it, a slope that was not checked gives no error at all
_NO_EFFECT = 1e-6  # what is left of the variables' effects, where they make up for each other
_MOST_DOUBT = 0.3  # of an output's standard error, from the error of its slopes


class DirectionEffects(NamedTuple):
    """(quantities, directions): what a move in each direction changes, and how much of that may be an error."""

    changes: np.ndarray
    doubts: np.ndarray

    @classmethod
    def measured(cls, found: Differences, directions: Directions) -> "DirectionEffects":
        # How many steps of each ray make a move.
        per_ray = np.linalg.lstsq(found.steps.T, directions.moves, rcond=None)[0]
        errors = np.maximum(found.magnification[:, None] * found.noise, abs(found.mismatch) / len(per_ray) ** 0.5)
        return cls(found.first.T @ per_ray, np.sqrt(errors.T**2 @ per_ray**2))


@dataclass(frozen=True)
class Propagation:
    """The covariance is the inverse of J'J. Only a check can show that the data leave something open."""

    directions: Directions
    is_checked: bool
    pulls: np.ndarray | None = None  # of a noisy simulator: see `Jacobian`

    @property
    def seen(self) -> np.ndarray:
        _, strengths, doubts = self.directions
        are_measured = self.is_checked or self.pulls is not None
        return strengths > np.maximum((_LEAST_SIGNAL if are_measured else _CLEAR_SIGNAL) * doubts, 1e-13)

    def root(self, changes: np.ndarray) -> np.ndarray:
        """Times its own transpose, it is the quantities' covariance for residuals with a scatter of 1."""
        return changes[:, self.seen] / self.directions.strengths[self.seen]

    def whole_root(self, changes: np.ndarray, scatter: float) -> np.ndarray:
        """The same for this scatter, and for the simulator's noise, whose pulls each cause a Gauss-Newton step."""
        root, (moves, strengths, _) = self.root(changes), self.directions
        if self.pulls is None:
            return scatter * root
        return np.hstack([scatter * root, root / strengths[self.seen] @ (self.pulls @ moves[:, self.seen]).T])

    def errors(self, changes: np.ndarray, scatter: float, widest: np.ndarray | float = math.inf) -> np.ndarray:
        """Infinite for a quantity that the data leave open, or beyond `widest`. NaN where the slopes cannot tell."""
        deviations, unseen = np.linalg.norm(self.root(changes), axis=1), ~self.seen
        # A direction that is not seen leans a little towards the determined variables, by the slopes' error.
        most_strengths = (self.directions.strengths + 2 * self.directions.doubts)[unseen] + 1e-13
        least_deviations = abs(changes[:, unseen]) / most_strengths
        is_loose = least_deviations > deviations[:, None]
        least = scatter * np.maximum(deviations, least_deviations.max(axis=1, initial=0))
        is_open = (least > widest) | (is_loose & (most_strengths < _NO_EFFECT)).any(axis=1)
        whole = (
            scatter * deviations if self.pulls is None else np.linalg.norm(self.whole_root(changes, scatter), axis=1)
        )
        errors = np.where(is_loose.any(axis=1), math.nan, whole)
        return np.where(is_open, math.inf if self.is_checked else math.nan, errors)

    def output_errors(self, response: DirectionEffects, scatter: float) -> np.ndarray:
        """An output such as a product may be determined although its factors are not."""
        is_idle = ~self.seen & (abs(response.changes) <= _LEAST_SIGNAL * response.doubts)
        errors = self.errors(np.where(is_idle, 0, response.changes), scatter)
        doubts = scatter * np.linalg.norm(self.root(response.doubts), axis=1)
        return np.where(response.changes.any(axis=1) & (doubts > _MOST_DOUBT * errors), math.nan, errors)
