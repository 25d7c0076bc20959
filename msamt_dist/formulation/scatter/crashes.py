"""Simulations of a design as built that gave no result. Every part that lies beyond one counts as failing."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from msamt_dist.formulation.scatter.reliability import failures

_ON_THE_WAY = 0.9  # the cosine from which two points lie in one direction


class Border(NamedTuple):
    """The failures begin between two distances in one direction."""

    direction: np.ndarray
    near: float
    far: float

    @property
    def middle(self) -> float:
        return (self.near + self.far) / 2


class Crashes:
    """`failed` and `good` are the deviations of the simulations. `borders` has the nearest first."""

    def __init__(self, failed: np.ndarray, good: np.ndarray) -> None:
        self._failed, self._good = failed, good
        # For each input and side: how far the good simulations reach, and by how much each failed one passes that.
        self._reach = np.hstack([good, -good]).max(axis=0, initial=0)
        self._passing = np.hstack([failed, -failed]) - self._reach
        self.borders = sorted(map(self._border, failed, self._passing), key=lambda border: border.far)

    @cached_property
    def chances(self) -> tuple[float, float, float]:
        """That the simulation of a part fails: likely, at least, and at most."""
        if not self.borders:
            return 0.0, 0.0, 0.0
        likely = self._beyond(np.array([border.middle for border in self.borders]))
        most = self._beyond(np.array([border.near for border in self.borders]))
        return likely, min(float(ndtr(-self.borders[0].far)), likely), max(most, likely)

    @cached_property
    def wall(self) -> Border | None:
        """The nearest border that is no accident: another simulation has failed on that side, and none got past it."""
        for border in self.borders:
            others = self._failed @ border.direction > border.near
            if others.sum() > 1 and not (self._along(border.direction) > border.far).any():
                return border
        return None

    def _border(self, point: np.ndarray, passing: np.ndarray) -> Border:
        """The blame is on an input whose value no good simulation had, and that most failures share. Or else on all."""
        if (passing > 1e-9).any():
            at = np.lexsort((passing, (self._passing > 1e-9).sum(axis=0), passing > 1e-9))[-1]
            axes = np.eye(len(point))
            return Border(np.vstack([axes, -axes])[at], float(self._reach[at]), float(self._reach[at] + passing[at]))
        direction = point / (distance := float(np.linalg.norm(point)) or 1e-9)
        along = self._along(direction)
        return Border(direction, float(along[along < distance].max(initial=0)), distance)

    def _along(self, direction: np.ndarray) -> np.ndarray:
        along = self._good @ direction
        return along[along > _ON_THE_WAY * np.linalg.norm(self._good, axis=1)]

    def _beyond(self, distances: np.ndarray) -> float:
        directions = np.array([border.direction for border in self.borders])
        found = failures(
            lambda u: u @ directions.T - distances,
            lambda u: (directions @ u - distances, directions),
            directions.shape[1],
            0 * distances,
        )
        return found.any_chance
