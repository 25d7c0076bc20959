"""Exploring the box, and finding in it the places where another basin may lie."""

import numpy as np

from msamt_dist.search.iteration import Iteration
from msamt_dist.search.paper.tasks import constraint_limit
from msamt_dist.search.space_filling import design
from msamt_dist.surrogates.geometry import spread_rows, squared_distances

_CANDIDATES = 32  # for each point
_MOST_VISITED = 1000
_RBF_SAMPLES, _RBF_SPACING = 200, 0.01
_STRIDES = 30


def far_points(iteration: Iteration, count: int) -> np.ndarray:
    """Points far from the visited ones and from each other. Some keep to where the constraints seem to hold."""
    problem, table = iteration.problem, iteration.table
    candidates = design(problem, _CANDIDATES + 4 * count, iteration.rng)
    is_constrained = (table.violation == 0).any() and table.violation.any() and len(table) > iteration.dim
    feasible = _feasible_candidates(iteration, len(candidates)) if is_constrained else candidates[:0]
    kinds = np.r_[np.zeros(len(candidates)), np.ones(len(feasible))]
    candidates = np.vstack([candidates, feasible])
    gaps = squared_distances(candidates, table.visited[-_MOST_VISITED:]).min(axis=1, initial=np.inf)
    # A bound counts as a mirror, or the farthest points would all lie on the faces of the box.
    to_bound = 0.5 - abs(candidates[:, problem.space.continuous] - 0.5).max(axis=1, initial=-np.inf)
    gaps = np.minimum(gaps, (2 * to_bound) ** 2 * problem.space.dim)
    chosen = []
    for _ in range(count):
        kind = len(feasible) > 0 and iteration.rng.random() < iteration.tuning.feasible_exploring
        chosen.append(candidates[np.where(kinds == kind, gaps, -1).argmax()])
        gaps = np.minimum(gaps, ((candidates - chosen[-1]) ** 2).sum(axis=1))
    return np.array(chosen)


def _feasible_candidates(iteration: Iteration, count: int) -> np.ndarray:
    """Random walks from feasible samples, which take each stride that an RBF of the constraints allows."""
    problem, table, rng = iteration.problem, iteration.table, iteration.rng
    rows = spread_rows(table.x, table.order, _RBF_SPACING, _RBF_SAMPLES)
    limits = constraint_limit(table, rows)
    feasible = rows[table.violation[rows] == 0]
    start = points = table.x[rng.choice(feasible, count)]
    for _ in range(_STRIDES):
        strides = 10 ** rng.uniform(-1.7, -0.5, (count, 1)) * rng.standard_normal(points.shape)
        tried = problem.space.snap(1 - abs(1 - abs(points + strides)))
        allowed = problem.rules.holds(tried) & (sum(limit(tried) for limit in limits) == 0)
        points = np.where(allowed[:, None], tried, points)
    return points[abs(points - start).max(axis=1) > _RBF_SPACING]


def basin_start(iteration: Iteration, explored: list[int]) -> int | None:
    """The row of the best exploring point that has no better sample near it: the start rule of MLSL."""
    tuning, table, rows = iteration.tuning, iteration.table, iteration.table.rows(explored)
    measure = np.where(table.violation > 0, table.violation, table.y)
    _, level, ties = np.unique(measure, return_inverse=True, return_counts=True)
    rows = rows[ties[level[rows]] == 1]  # a plateau shows no way down
    if not len(rows):
        return None
    squared = squared_distances(table.x[rows], table.x)
    to_better = np.sqrt(np.where(table.rank < table.rank[rows, None], squared, np.inf).min(axis=1))
    dim = iteration.dim
    crowding = (tuning.scouts(dim) / max(len(explored), tuning.scouts(dim))) ** (1 / dim)
    to_earlier = np.sqrt(np.where(np.arange(len(table)) < rows[:, None], squared, np.inf).min(axis=1))
    rows = rows[to_better > np.minimum(tuning.basin_radius * dim**0.5 * crowding, tuning.basin_gap * to_earlier)]
    return int(rows[table.rank[rows].argmin()]) if len(rows) else None
