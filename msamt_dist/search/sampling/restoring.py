"""A step from a design that new shifts have made infeasible, or have left with room to spare."""

import copy

import numpy as np

from msamt_dist.search.allocation.turns import Allocation
from msamt_dist.search.descent.discrete import round_well
from msamt_dist.search.descent.frame import Hyperparameters
from msamt_dist.search.descent.region_models import RegionModels, fit_and_learn
from msamt_dist.search.descent.steps import finish, local_minimum
from msamt_dist.search.iteration import Iteration

_RADII = 0.01 * 2.0 ** np.arange(7)
_LEAST_GAIN = 3e-4  # of the objective


def restoring_step(iteration: Iteration, allocation: Allocation, row: int, holds: bool) -> np.ndarray | None:
    """The regions' own step, without a margin, within the least radius that restores the design. None if none gains."""
    table, leader = iteration.table, next((region for region in allocation.regions if region.leads), None)
    if not table.x.shape[1] or len(table) < 3:
        return None
    learned = copy.deepcopy(leader.learned) if leader else Hyperparameters()
    least = min(leader.trust.radius, 0.3) if leader else 0.0
    models, _ = fit_and_learn(iteration, np.arange(len(table)), row, least, learned)
    point = None
    for radius in np.append(max(least, _RADII[0]), _RADII[max(least, _RADII[0]) < _RADII]):
        sized = models.changed(radius=radius / models.frame.unit)
        point = _minimum(sized)
        if models.violation(models.z(point[None]))[0] <= 1e-4 * models.violation(models.start[None])[0] + 1e-7:
            break
    assert point is not None
    if holds and models.objective.gain(models.z(point[None]))[0] <= _LEAST_GAIN * abs(table.y[row]):
        return None
    return point if table.is_new(point, by=1e-9) else None


def _minimum(models: RegionModels) -> np.ndarray:
    space = models.problem.space
    point = local_minimum(models, models.ball(models.start, space.ordered, models.radius), 0).point
    if space.continuous.all():
        return models.x(point[None])[0]
    rounded = round_well(models, point, models.iteration.rng)[0]
    return finish(models, rounded, 0) if space.continuous.any() else rounded
