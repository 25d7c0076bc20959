"""An opening for rugged outputs: a shrinking cloud of samples follows the minimum of a model that smooths them."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from msamt_dist.search import tuning
from msamt_dist.search.archive import OutputTable
from msamt_dist.search.descent.goal_model import ModelOptions
from msamt_dist.search.descent.region_models import Hyperparameters, RegionModels
from msamt_dist.search.descent.steps import local_minimum
from msamt_dist.search.iteration import Iteration
from msamt_dist.search.method import SearchProblem
from msamt_dist.surrogates.geometry import squared_distances
from msamt_dist.surrogates.kriging import NOISE

_FIRST_NOISE = 0.05
_FIT_STEPS, _FIT_SAMPLES = 6, 400
_NEAR, _FAR = 0.08, 0.15  # distances in 10 variables


@dataclass
class Ruggedness:
    """The p in rise = distance^p around the first descent's centre. A bowl has 2, a cone 1, and ripples less."""

    exponent: float | None = None

    def is_rugged(self, dim: int) -> bool:
        return self.exponent is not None and bool(self.exponent < np.interp(dim, *tuning.RUGGED_EXPONENTS))

    def calls_for_survey(self, iteration: Iteration, radius: float) -> bool:
        """Judged while the trust region is about as small as a ripple that could trap it."""
        smallest, largest = tuning.RIPPLE_RADII
        too_late = radius < smallest or 2 * iteration.left < iteration.problem.budget
        if radius > largest * iteration.workers ** (1 / 3) or (too_late and self.exponent is not None):
            return False
        self.exponent = _growth_exponent(iteration.samples)
        return (self.exponent or 0) > tuning.TRENDLESS_EXPONENT and self.is_rugged(iteration.dim)


@dataclass
class Survey:
    middle: list[float]
    first_id: int
    size: int
    fitted: int = 0  # samples that `middle` knows of
    ended: bool = False

    @classmethod
    def plan(cls, iteration: Iteration, middle: np.ndarray) -> Self:
        size = int(min(tuning.SURVEY_SIZE(iteration.dim), tuning.SURVEY_SHARE * iteration.left))
        return cls(middle.tolist(), iteration.samples.next_id, max(size, 2 * iteration.workers))

    def propose(self, iteration: Iteration, count: int) -> list[np.ndarray]:
        """Points of the cloud. The last are its middle, and for the other workers, that point's surroundings."""
        progress = min((iteration.samples.next_id - self.first_id) / self.size, 1)
        first, last = tuning.SURVEY_SPREADS
        spread, dim, self.ended = first * (last / first) ** progress, len(self.middle), progress == 1
        if self.ended or len(iteration.samples) >= self.fitted + max(dim // 2, self.size // 20):
            self._follow_model(iteration, spread * dim**0.5)  # at most to the cloud's edge
        offsets = spread * iteration.rng.standard_normal((count, dim))
        if self.ended:
            offsets = np.vstack([np.zeros(dim), offsets[1:] / dim**0.5])
        return list(reflect(iteration.problem, np.array(self.middle), offsets))

    def _follow_model(self, iteration: Iteration, radius: float) -> None:
        samples, middle = iteration.samples, np.array(self.middle)
        # Earlier samples count too, but only one of each cluster that the descents left.
        old = np.flatnonzero(samples.ids < self.first_id)[-1000:]
        clustered = np.tril(squared_distances(samples.x[old], samples.x[old]) < _FAR**2, -1).any(axis=1)
        rows = np.r_[old[~clustered], np.flatnonzero(samples.ids >= self.first_id)]
        anchor = rows[((samples.x[rows] - middle) ** 2).sum(axis=1).argmin()]
        fresh = Hyperparameters()
        fresh.objective_weights[NOISE] = _FIRST_NOISE
        fit = ModelOptions(iteration.uses("warp"), _FIT_STEPS, 1.0, _FIT_SAMPLES)
        models = RegionModels(iteration, rows, anchor, radius, fresh, fit)
        lowest = local_minimum(models, models.z(middle), iteration.problem.space.ordered, models.radius, 0)
        self.middle, self.fitted = models.x(lowest[None])[0].tolist(), len(samples)


def reflect(problem: SearchProblem, point: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """The point plus each offset, mirrored at the bounds and kept within the rules."""
    return problem.rules.pull(problem.space.snap(1 - abs(1 - abs(point + offsets))), point)


def _growth_exponent(samples: OutputTable) -> float | None:
    """None with constraints, or with too few samples near the best or far from it."""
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
