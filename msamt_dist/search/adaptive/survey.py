"""A restart for rugged outputs: a shrinking cloud of samples follows the minimum of a model that smooths them."""

from dataclasses import dataclass

import numpy as np

from msamt_dist.search.adaptive.memory import Memory
from msamt_dist.search.adaptive.neighbourhood import Fit, Neighbourhood
from msamt_dist.search.adaptive.steps import local_minimum
from msamt_dist.search.archive import Samples
from msamt_dist.search.method import Problem
from msamt_dist.surrogates.geometry import squared_distances
from msamt_dist.surrogates.kriging import NOISE

_FIRST_SPREAD, _LAST_SPREAD = 0.13, 0.06
_FIRST_NOISE = 0.05
_NEAR, _FAR = 0.08, 0.15  # distances in 10 variables


def growth_exponent(samples: Samples) -> float | None:
    """The p in rise = distance^p around the best sample. None with constraints, or too few near or far."""
    best = samples.order[0]
    distances = np.linalg.norm(samples.x - samples.x[best], axis=1) / max(samples.x.shape[1] / 10, 1) ** 0.5
    near, far = (distances > 0) & (distances < _NEAR), distances > _FAR
    if min(near.sum(), far.sum()) < 4 or samples.g.shape[1]:
        return None
    rise, distance = (
        np.log(np.median(part[far]) + 1e-300) - np.log(np.median(part[near]) + 1e-300)
        for part in (abs(samples.y - samples.y[best]), distances)
    )
    return float(rise / distance)


def is_rugged(exponent: float, dim: int) -> bool:
    """A bowl has the exponent 2 and a cone 1. In many variables, ruggedness lowers it less."""
    return bool(exponent < np.interp(dim, [10, 30], [0.92, 1.05]))


def reflect(problem: Problem, point: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """The point plus each offset, mirrored at the bounds and kept within the rules."""
    return problem.rules.pull(problem.space.snap(1 - abs(1 - abs(point + offsets))), point)


@dataclass
class Survey:
    middle: list[float]
    first_id: int
    size: int
    fitted: int = 0  # samples that `middle` knows of
    ended: bool = False  # its middle has been proposed

    def progress(self, samples: Samples) -> float:
        return (samples.next_id - self.first_id) / self.size

    def follow(self, problem: Problem, samples: Samples, warp: bool) -> None:
        """Move the middle, if enough results have come."""
        middle, dim = np.array(self.middle), problem.space.dim
        if len(samples) < self.fitted + max(dim // 2, self.size // 20) and self.progress(samples) < 1:
            return
        # Earlier samples count too, but not the huddles that the descents left.
        old = np.flatnonzero(samples.ids < self.first_id)[-1000:]
        huddled = np.tril(squared_distances(samples.x[old], samples.x[old]) < _FAR**2, -1).any(axis=1)
        rows = np.r_[old[~huddled], np.flatnonzero(samples.ids >= self.first_id)]
        anchor = rows[((samples.x[rows] - middle) ** 2).sum(axis=1).argmin()]
        fresh = Memory(radius=self._spread(samples) * dim**0.5)  # the middle moves at most to the cloud's edge
        fresh.objective_weights[NOISE] = _FIRST_NOISE
        near = Neighbourhood(problem, samples, rows, anchor, fresh, Fit(warp, 6, 1.0, 400))
        lowest = local_minimum(near, near.z(middle), problem.space.ordered, near.radius, 0)
        self.middle, self.fitted = near.x(lowest[None])[0].tolist(), len(samples)

    def cloud(self, problem: Problem, count: int, samples: Samples, rng: np.random.Generator) -> np.ndarray:
        offsets = self._spread(samples) * rng.standard_normal((count, len(self.middle)))
        return reflect(problem, np.array(self.middle), offsets)

    def _spread(self, samples: Samples) -> float:
        if self.ended:  # workers that are free while the middle runs start on its surroundings
            return _LAST_SPREAD / len(self.middle) ** 0.5
        return float(_FIRST_SPREAD * (_LAST_SPREAD / _FIRST_SPREAD) ** min(self.progress(samples), 1))
