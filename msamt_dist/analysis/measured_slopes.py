"""The slopes at a run's best design, as its check has measured them."""

from collections.abc import Callable

import numpy as np

from msamt_dist.runs.findings import converged_since
from msamt_dist.runs.history import History
from msamt_dist.runs.records import Result
from msamt_dist.simulators.outcome import Failure
from msamt_dist.space import Space
from msamt_dist.surrogates.differences import Differences

_MOST_STEPS_AWAY = 5  # that the best design may have moved since the check, if that has not shown it to have converged


def measured_slopes(history: History, cube: Space, read: Callable[[Result], np.ndarray]) -> Differences | None:
    """Of the numbers that `read` takes from a result, along the coordinates of `cube`. None unless the check holds."""
    check, best = history.findings and history.findings.differenced, history.best
    if not check or best is None or not (centre := history.results.get(check.centre)) or not centre.feasible:
        return None
    try:
        origin, at_origin = cube.encode(centre.x), read(centre)
        rays = [
            (np.array([cube.encode(one.x) for one in own]) - origin, np.array([read(one) for one in own]) - at_origin)
            for own in ([history.results[number] for number in ids] for ids in [*check.rays, check.test] if ids)
        ]
    except (KeyError, ValueError, Failure):  # a damaged line, or an output that some of them lack
        return None
    if not all(np.isfinite(changes).all() for _, changes in rays):
        return None
    found = Differences.of(rays[: len(check.rays)], rays[-1] if check.test else None, at_origin)
    is_near = (abs(cube.encode(best.x) - origin) <= _MOST_STEPS_AWAY * abs(found.steps).max(axis=0) + 1e-12).all()
    return found if is_near or converged_since(history) else None
