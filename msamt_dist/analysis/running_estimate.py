"""A noisy run's estimate of its best mean, as it stood along the way."""

import math

import numpy as np

from msamt_dist.analysis.run_table import Run, spread
from msamt_dist.formulation.standings import Standings

_MOST_STEPS = 150


def running_estimate(run: Run) -> np.ndarray:
    """Rows of (evaluation, mean, standard error), two for each stretch over which a feasible design had an estimate."""
    draws = [run.history.best_designs.draw(one) for one in run.results if one.ok and not one.broken_rules]
    lasts = spread(len(draws), _MOST_STEPS)
    ids = [*(draws[last].id for last in lasts), int(run.ids[-1])]
    steps = []
    for last, start, end in zip(lasts, ids, ids[1:], strict=False):
        estimate = Standings(True, draws[: last + 1]).best
        if estimate and estimate.feasible and math.isfinite(estimate.error):
            steps += [(at, run.sign * estimate.value, estimate.error) for at in (start, end)]
    return np.reshape(steps, (-1, 3))
