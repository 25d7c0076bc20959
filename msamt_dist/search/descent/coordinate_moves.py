"""Moves of a single variable, far beyond the trust region: they leave local minima and change discrete variables."""

import numpy as np

from msamt_dist.search.descent.candidates import Candidates
from msamt_dist.search.descent.discrete import least_tried, neighbours
from msamt_dist.search.descent.region_models import RegionModels
from msamt_dist.search.descent.steps import finish

_CANDIDATES = 12
_DISCRETE_CANDIDATES = 48


def coordinate_move(
    models: RegionModels, chosen: list[np.ndarray], margin: float, rng: np.random.Generator
) -> np.ndarray | None:
    tuning, space = models.tuning, models.problem.space
    real = np.flatnonzero(space.continuous)
    discrete = len(real) < len(space.axes) and (not len(real) or rng.random() < tuning.discrete_moves)
    may_swap = space.has_counts and rng.random() < tuning.discrete_moves
    if may_swap and len(swaps := space.swaps(models.centre, _CANDIDATES, rng)):
        candidates = swaps
    elif discrete:
        candidates = least_tried(
            space, neighbours(space, models.centre, _DISCRETE_CANDIDATES, rng), models.table.visited
        )
    else:
        # One length for all candidates, or the model would always pick the shortest.
        shortest, longest = tuning.coordinate_lengths
        length = shortest * (longest / shortest) ** rng.random()
        u = np.tile(models.frame.origin, (_CANDIDATES, 1))
        u[np.arange(_CANDIDATES), rng.choice(real, _CANDIDATES)] += length * rng.choice([-1, 1], _CANDIDATES)
        candidates = models.frame.axes.back(1 - abs(1 - abs(u)))
    if (point := _most_promising(models, candidates, chosen)) is not None and discrete and len(real):
        finished = [finish(models, start, margin) for start in (point, *_held_back(models, candidates))]
        point = _most_promising(models, np.array(finished), chosen)
    return point if point is not None and models.table.is_new(point, chosen, tuning.resolution) else None


def _most_promising(models: RegionModels, candidates: np.ndarray, chosen: list[np.ndarray]) -> np.ndarray | None:
    choice = Candidates(models, candidates, chosen)
    index = choice.best(models.tuning.batch_optimism)
    return None if index is None else choice.x[index]


def _held_back(models: RegionModels, candidates: np.ndarray) -> np.ndarray:
    """The best few that seem to break a constraint, which their real variables may yet make feasible."""
    candidates = np.unique(candidates, axis=0)
    order = np.argsort(models.objective(z := models.z(candidates)))
    return candidates[order[models.violation(z)[order] > 0][: models.tuning.restored_neighbours]]
