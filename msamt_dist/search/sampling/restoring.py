"""Single steps on the regions' models: from a design whose shifts have changed, and towards the nominal optimum."""

import copy

import numpy as np

from msamt_dist.search.allocation.turns import Allocation
from msamt_dist.search.descent.discrete import round_well
from msamt_dist.search.descent.frame import Hyperparameters
from msamt_dist.search.descent.region_models import RegionModels, fit_and_learn
from msamt_dist.search.descent.steps import finish, local_minimum, trust_steps
from msamt_dist.search.descent.trust_region import TrustRegion
from msamt_dist.search.iteration import Iteration

_RADII = 0.01 * 2.0 ** np.arange(7)
_LEAST_GAIN = 3e-4  # of the objective
_SLIGHT_LOSS, _LARGE_GAIN = 1.5e-3, 7e-3
_NOMINAL_RADIUS, _LEAST_NOMINAL_GAIN = 0.1, 3e-3


def restoring_step(
    iteration: Iteration, allocation: Allocation, row: int, holds: bool, is_bold: bool
) -> np.ndarray | None:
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
    # Changing shifts shrink the trust region, and few steps are left to widen it again.
    for _ in range(2 * is_bold):
        farther = _minimum(models.changed(radius=2 * radius / models.frame.unit))
        z = models.z(np.array([point, farther]))
        gain, excess = np.diff(models.objective.gain(z))[0], np.diff(models.violation(z))[0]
        if gain < _LARGE_GAIN * abs(table.y[row]) or excess > 1e-6 or radius > _RADII[-1] / 2:
            break
        point, radius = farther, 2 * radius
    # A long way along a flat valley gains little, and leaves the checks behind.
    for shorter in (radius / 2, radius / 4):
        nearer = _minimum(models.changed(radius=shorter / models.frame.unit))
        z = models.z(np.array([point, nearer]))
        loss, excess = -np.diff(models.objective.gain(z))[0], np.diff(models.violation(z))[0]
        if loss > _SLIGHT_LOSS * abs(table.y[row]) or excess > 1e-6:
            break
        point = nearer
    if holds and models.objective.gain(models.z(point[None]))[0] <= _LEAST_GAIN * abs(table.y[row]):
        return None
    return point if table.is_new(point, by=1e-9) else None


def nominal_step(iteration: Iteration, allocation: Allocation) -> np.ndarray | None:
    """From the best design if nothing scattered. None if that seems to be the nominal optimum."""
    iteration, leader = (
        iteration.of_simulations(),
        next((region for region in allocation.regions if region.leads), None),
    )
    table, row = iteration.table, int(iteration.table.order[0])
    if leader is None or len(table) < 3 or table.violation[row] > 0:
        return None
    models, _ = fit_and_learn(iteration, np.arange(len(table)), row, _NOMINAL_RADIUS, copy.deepcopy(leader.learned))
    steps = trust_steps(models, TrustRegion(_NOMINAL_RADIUS, margin=1.5), 1, 0)
    is_worth = steps.points and models.objective.gain(steps.minima).max() > _LEAST_NOMINAL_GAIN * abs(table.y[row])
    return steps.points[0] if is_worth and table.is_new(steps.points[0]) else None


def _minimum(models: RegionModels) -> np.ndarray:
    space = models.problem.space
    point = local_minimum(models, models.ball(models.start, space.ordered, models.radius), 0).point
    if space.continuous.all():
        return models.x(point[None])[0]
    rounded = round_well(models, point, models.iteration.rng)[0]
    return finish(models, rounded, 0) if space.continuous.any() else rounded
