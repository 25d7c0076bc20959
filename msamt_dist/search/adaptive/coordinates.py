"""Moves of a single variable, far beyond the trust region: they leave local minima and change discrete variables."""

import numpy as np

from msamt_dist.search.adaptive.choice import Choice
from msamt_dist.search.adaptive.discrete import neighbours
from msamt_dist.search.adaptive.neighbourhood import Neighbourhood
from msamt_dist.search.adaptive.steps import finish

_CANDIDATES = 12
_DISCRETE_CANDIDATES = 48
_OPTIMISM = 2.0
_SHORTEST, _LONGEST = 0.04, 0.4


def coordinate_move(
    near: Neighbourhood, chosen: list[np.ndarray], margin: float, rng: np.random.Generator
) -> np.ndarray | None:
    space = near.problem.space
    real = np.flatnonzero(space.continuous)
    discrete = len(real) < len(space.axes) and (not len(real) or rng.random() < 0.85)
    if discrete:
        candidates = neighbours(space, near.centre, _DISCRETE_CANDIDATES, rng)
    else:
        # One length for all candidates, or the model would always pick the shortest.
        length = _SHORTEST * (_LONGEST / _SHORTEST) ** rng.random()
        u = np.tile(near.origin, (_CANDIDATES, 1))
        u[np.arange(_CANDIDATES), rng.choice(real, _CANDIDATES)] += length * rng.choice([-1, 1], _CANDIDATES)
        candidates = near.axes.back(1 - abs(1 - abs(u)))
    choice = Choice(near, candidates, chosen)
    if (index := choice.best(_OPTIMISM)) is None:
        return None
    return finish(near, choice.x[index], margin) if discrete and len(real) else choice.x[index]
