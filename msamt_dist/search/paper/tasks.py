"""Turns samples into G-MFEA's tasks: a model of the objective, and all that makes a point unwelcome."""

from collections.abc import Callable, Sequence

import numpy as np

from msamt_dist.search.method import SearchProblem
from msamt_dist.search.paper.gmfea import Task
from msamt_dist.search.paper.partition import MAX_TRAINING
from msamt_dist.search.table import OutputTable
from msamt_dist.surrogates.geometry import squared_distances
from msamt_dist.surrogates.members import CubicRbf, Model

Limit = Callable[[np.ndarray], np.ndarray]  # 0 where a point is welcome, else how far off it is
_BOX_MARGIN = 0.1


def tamed(y: np.ndarray) -> np.ndarray:
    """Values from 0 up, of size about 1. Far outliers, such as a diverged solver's 1e30, grow only slowly."""
    rise = y - y.min()
    if not rise.any():
        return rise
    return soft_cap(rise / np.median(rise[rise > 0]), 10)


def soft_cap(values: np.ndarray, cap: float) -> np.ndarray:
    """The identity up to +-cap, and beyond it a double logarithm."""
    beyond = np.maximum(abs(values) / cap - 1, 0)
    return np.where(beyond > 0, np.sign(values) * cap * (1 + np.log1p(np.log1p(beyond))), values)


def bounding_box(problem: SearchProblem, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where a model of the samples x may be trusted. The margin lets the search walk on, up to the bounds."""
    low, high = x.min(axis=0), x.max(axis=0)
    margin = np.where(problem.space.continuous, _BOX_MARGIN * np.maximum(high - low, (high - low).mean()), 1.0)
    return np.maximum(low - margin, 0), np.minimum(high + margin, 1)


def constraint_limit(table: OutputTable, rows: np.ndarray) -> list[Limit]:
    """The violation that an RBF for each constraint predicts."""
    if not table.g.shape[1]:
        return []
    model = CubicRbf(table.x[rows], np.arcsinh(soft_cap(table.g[rows] / table.g_scale, 100)))
    return [lambda x: np.maximum(model(x), 0).sum(axis=1)]


def failure_limit(table: OutputTable, centre: np.ndarray) -> list[Limit]:
    """Unwelcome: points nearer to a failed design than to a good one."""
    if not len(table.failed):
        return []
    good, bad = (nearest(points - centre, MAX_TRAINING // 2) for points in (table.x, table.failed))

    def limit(x: np.ndarray) -> np.ndarray:
        to_good, to_bad = (np.sqrt(squared_distances(x - centre, side).min(axis=1)) for side in (good, bad))
        return np.maximum(to_good - to_bad, 0)

    return [limit]


def crowding_limit(taken: np.ndarray, centre: np.ndarray, radius: float) -> list[Limit]:
    """Unwelcome: points within `radius` of a taken one, whose result will tell much the same."""
    if not len(taken):
        return []
    near = nearest(taken - centre, MAX_TRAINING // 2)
    return [lambda x: np.maximum(radius - np.sqrt(squared_distances(x - centre, near).min(axis=1)), 0)]


def nearest(offsets: np.ndarray, count: int) -> np.ndarray:
    return offsets[np.argsort(np.einsum("ij,ij->i", offsets, offsets), kind="stable")[:count]]


def make_task(
    problem: SearchProblem, model: Model, box: tuple[np.ndarray, np.ndarray], limits: Sequence[Limit]
) -> Task:
    space, rules = problem.space, problem.rules
    on_grid = not space.continuous.all()

    def score(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        x = space.snap(x) if on_grid else x
        violation = np.zeros(len(x))
        for limit in limits:
            violation += limit(x)
        if rules:
            broken = rules.violation(x)
            violation += 1e6 * (broken > 0) * (1 + broken)  # known for sure, so ahead of all that is predicted
        return model(x), violation

    return Task(score, *box)
