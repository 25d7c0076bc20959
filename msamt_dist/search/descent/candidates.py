"""Picks points from candidates by their lower confidence bound, each knowing of those that run beside it."""

import numpy as np

from msamt_dist.search.descent.region_models import RegionModels
from msamt_dist.surrogates.geometry import squared_distances

_MOST_PENDING = 64
_APART = 0.2  # of a step's length: how far it keeps from a running one
_REPEAT = 1e-3  # the same from a finished one


class Candidates:
    def __init__(self, models: RegionModels, candidates: np.ndarray, chosen: list[np.ndarray]) -> None:
        """`candidates` and the already `chosen` points are in the unit cube."""
        self.x = models.problem.rules.pull(candidates, models.centre)
        z, self._count = models.z(self.x), len(candidates)
        running = models.z(np.vstack([models.table.pending, *chosen]))
        running = running[np.argsort(np.einsum("ij,ij->i", running, running))[:_MOST_PENDING]]
        self._z = np.vstack([z, running])
        means, self._covariance = models.objective.outputs.posterior(self._z)
        self.means = models.objective.values_of(means[: self._count], z)
        self._scale = models.objective.scale
        self._noise = 1e-6 * abs(self._covariance.diagonal()) + models.objective.outputs.kriging.weights[-1] + 1e-300
        self._squares = np.einsum("ij,ij->i", z, z)
        self._violation = models.violation(z)

        finished = np.vstack([models.kernel.z, models.z(models.table.failed[-200:])])
        self._spent = squared_distances(z, finished).min(axis=1) <= _REPEAT**2 * self._squares
        self._spent |= abs(self.x - models.centre).max(axis=1) < 1e-13
        for index in range(self._count, len(self._z)):
            self._expect(index)

    def is_open(self, index: int) -> bool:
        return not self._spent[index]

    def best(self, optimism: float) -> int | None:
        """The open candidate with the lowest bound, feasibility first."""
        doubt = self._scale * np.sqrt(np.maximum(self._covariance.diagonal()[: self._count], 0))
        index = int(np.lexsort((self.means - optimism * doubt, self._violation, self._spent))[0])
        return index if self.is_open(index) else None

    def take(self, index: int) -> np.ndarray:
        self._expect(index)
        return self.x[index]

    def _expect(self, index: int) -> None:
        """A result is on its way, so less is left to learn near it."""
        column = self._covariance[index].copy()
        if column[index] > 0:
            self._covariance -= np.outer(column, column / (column[index] + self._noise[index]))
        gaps = ((self._z[: self._count] - self._z[index]) ** 2).sum(axis=1)
        self._spent |= gaps <= _APART**2 * np.minimum(self._squares, self._z[index] @ self._z[index])
