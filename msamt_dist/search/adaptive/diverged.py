"""A value such as 1e30 tells only that the solver failed there."""

import numpy as np

from msamt_dist.search.archive import Samples

_DIVERGED = 1e12  # times an output's usual size among the first samples


def diverged_as_failed(samples: Samples) -> Samples:
    if not len(samples):
        return samples
    first = 2 * samples.x.shape[1] + 10
    sizes = abs(np.column_stack([samples.y[:first], samples.g[:first]]))
    usual = np.sort(sizes, axis=0)[(len(sizes) - 1) // 2]
    limits = np.where(usual > 0, _DIVERGED * usual, np.inf)
    wild = (samples.y > limits[0]) | (samples.g > limits[1:]).any(axis=1)
    return samples.with_failures(wild) if wild.any() and not wild[samples.order[0]] else samples
