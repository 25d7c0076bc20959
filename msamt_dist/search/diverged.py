"""A value such as 1e30 tells only that the solver failed there."""

import numpy as np

from msamt_dist.search.archive import OutputTable
from msamt_dist.search.objectives import Objectives, values_of

_DIVERGED = 1e12  # times an output's usual size among the first samples


def diverged_as_failed(samples: OutputTable) -> OutputTable:
    if not len(samples):
        return samples
    first = 2 * samples.x.shape[1] + 10
    values = np.column_stack([values_of(samples) if isinstance(samples.goal, Objectives) else samples.y, samples.g])
    sizes = abs(values[:first])
    usual = np.sort(sizes, axis=0)[(len(sizes) - 1) // 2]
    limits = np.where(usual > 0, _DIVERGED * usual, np.inf)
    wild = np.asarray((values > limits).any(axis=1))
    if not wild.any() or (wild[samples.order[0]] and (wild.all() or not isinstance(samples.goal, Objectives))):
        return samples
    return samples.with_failures(wild)
