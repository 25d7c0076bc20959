"""Moves of a single variable, far beyond the trust region: they leave local minima and change discrete variables."""

import numpy as np

from msamt_dist.search.adaptive import tuning
from msamt_dist.search.adaptive.choice import Choice
from msamt_dist.search.adaptive.discrete import neighbours
from msamt_dist.search.adaptive.local_models import LocalModels
from msamt_dist.search.adaptive.steps import finish

_CANDIDATES = 12
_DISCRETE_CANDIDATES = 48


def coordinate_move(
    models: LocalModels, chosen: list[np.ndarray], margin: float, rng: np.random.Generator
) -> np.ndarray | None:
    space = models.problem.space
    real = np.flatnonzero(space.continuous)
    discrete = len(real) < len(space.axes) and (not len(real) or rng.random() < tuning.DISCRETE_MOVES)
    may_swap = space.has_counts and rng.random() < tuning.DISCRETE_MOVES
    if may_swap and len(swaps := space.swaps(models.centre, _CANDIDATES, rng)):
        candidates = swaps
    elif discrete:
        candidates = neighbours(space, models.centre, _DISCRETE_CANDIDATES, rng)
    else:
        # One length for all candidates, or the model would always pick the shortest.
        shortest, longest = tuning.COORDINATE_LENGTHS
        length = shortest * (longest / shortest) ** rng.random()
        u = np.tile(models.origin, (_CANDIDATES, 1))
        u[np.arange(_CANDIDATES), rng.choice(real, _CANDIDATES)] += length * rng.choice([-1, 1], _CANDIDATES)
        candidates = models.axes.back(1 - abs(1 - abs(u)))
    choice = Choice(models, candidates, chosen)
    if (index := choice.best(tuning.COORDINATE_OPTIMISM)) is None:
        return None
    return finish(models, choice.x[index], margin) if discrete and len(real) else choice.x[index]
