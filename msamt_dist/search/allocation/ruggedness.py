"""Whether the first descent is trapped in a ripple of a rugged objective."""

from dataclasses import dataclass

import numpy as np

from msamt_dist.search.iteration import Iteration
from msamt_dist.search.table import OutputTable

_RIPPLED = 0.9  # clearly less than a cone
_NEAR, _FAR = 0.08, 0.15  # distances in 10 variables


@dataclass
class Ruggedness:
    """The p in rise = distance^p around the first descent's centre. A bowl has 2, a cone 1, and ripples less."""

    exponent: float | None = None

    @property
    def is_rugged(self) -> bool:
        return self.exponent is not None and self.exponent < _RIPPLED

    def calls_for_survey(self, iteration: Iteration, radius: float) -> bool:
        """Judged while the trust region is about as small as a ripple that could trap it."""
        smallest, largest = iteration.tuning.ripple_radii
        too_late = radius < smallest or 2 * iteration.left < iteration.problem.budget
        if radius > largest * iteration.workers ** (1 / 3) or (too_late and self.exponent is not None):
            return False
        self.exponent = _growth_exponent(iteration.table)
        return (self.exponent or 0) > iteration.tuning.trendless_exponent and self.is_rugged


def _growth_exponent(table: OutputTable) -> float | None:
    """None with constraints, or with too few samples near the best or far from it."""
    best = table.order[0]
    distances = np.linalg.norm(table.x - table.x[best], axis=1) / max(table.x.shape[1] / 10, 1) ** 0.5
    near, far = (distances > 0) & (distances < _NEAR), distances > _FAR
    if min(near.sum(), far.sum()) < 4 or table.g.shape[1]:
        return None
    rise, distance = (
        np.log(np.median(part[far]) + 1e-300) - np.log(np.median(part[near]) + 1e-300)
        for part in (abs(table.y - table.y[best]), distances)
    )
    return float(rise / distance)
