"""A noisy run's estimate of its best mean, as it stood along the way."""

import math

import numpy as np

from msamt_dist.analysis.run_table import Run, spread
from msamt_dist.formulation.estimates import best_estimate
from msamt_dist.runs.noise import Means

_MOST_STEPS = 150


def running_estimate(run: Run) -> np.ndarray:
    """Rows of (evaluation, mean, standard error), two for each stretch over which a feasible design had an estimate."""
    draws = Means().draws(run.history.start, run.results)
    lasts = spread(len(draws), _MOST_STEPS)
    ids = [*(draws[last].id for last in lasts), int(run.ids[-1])]
    steps = []
    for last, start, end in zip(lasts, ids, ids[1:], strict=False):
        estimate = best_estimate(draws[: last + 1])
        if estimate and estimate.feasible and math.isfinite(estimate.error):
            steps += [(at, run.sign * estimate.value, estimate.error) for at in (start, end)]
    return np.reshape(steps, (-1, 3))
