"""A restart for rugged outputs: a shrinking cloud of samples follows the minimum of a model that smooths them."""

from dataclasses import dataclass

import numpy as np

from msamt_dist.search.adaptive.memory import Memory
from msamt_dist.search.adaptive.neighbourhood import Neighbourhood
from msamt_dist.search.adaptive.steps import local_minimum
from msamt_dist.search.archive import Samples
from msamt_dist.search.method import Problem
from msamt_dist.surrogates.geometry import squared_distances

_FIRST_SPREAD = 0.13
_LAST_SPREAD = 0.06
_REACH = 0.8  # of the cloud's radius: how far its middle moves at a time
_NOISE = 0.05


@dataclass
class Survey:
    middle: list[float]
    first_id: int
    size: int
    fitted: int = 0  # results that `middle` knows of

    def progress(self, samples: Samples) -> float:
        return (samples.next_id - self.first_id) / self.size

    def follow(self, problem: Problem, samples: Samples, warp: bool) -> np.ndarray:
        """The cloud's middle, moved if enough results have come."""
        middle, dim = np.array(self.middle), problem.space.dim
        rows = np.flatnonzero(samples.ids >= self.first_id)
        if len(samples) >= self.fitted + max(dim // 2, self.size // 20) or self.progress(samples) >= 1:
            old = np.flatnonzero(samples.ids < self.first_id)[-1000:]
            rows = np.r_[old[thinned(samples.x[old], 0.15)], rows]
            anchor = rows[((samples.x[rows] - middle) ** 2).sum(axis=1).argmin()]
            fresh = Memory(radius=_REACH * self._spread(samples) * dim**0.5)
            fresh.objective_weights[-1] = _NOISE
            near = Neighbourhood(problem, samples, rows, anchor, fresh, warp, steps=6, smooth=True)
            middle = near.x(local_minimum(near, near.z(middle), problem.space.ordered, near.radius, 0)[None])[0]
            self.middle, self.fitted = middle.tolist(), len(samples)
        return middle

    def cloud(self, problem: Problem, count: int, samples: Samples, rng: np.random.Generator) -> np.ndarray:
        middle = np.array(self.middle)
        points = middle + self._spread(samples) * rng.standard_normal((count, len(middle)))
        return problem.rules.pull(problem.space.snap(1 - abs(1 - abs(points))), middle)

    def _spread(self, samples: Samples) -> float:
        return float(_FIRST_SPREAD * (_LAST_SPREAD / _FIRST_SPREAD) ** self.progress(samples))


def thinned(x: np.ndarray, gap: float) -> np.ndarray:
    """Which points have no earlier one within `gap`."""
    return ~np.tril(squared_distances(x, x) < gap**2, -1).any(axis=1)
