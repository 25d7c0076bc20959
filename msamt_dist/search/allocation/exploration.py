"""Exploring the box, and finding in it the places where another basin may lie."""

import numpy as np

from msamt_dist.search import tuning
from msamt_dist.search.iteration import Iteration
from msamt_dist.search.paper.tasks import constraint_limit
from msamt_dist.search.space_filling import design
from msamt_dist.surrogates.geometry import squared_distances

_CANDIDATES = 32  # for each point
_MOST_VISITED = 1000
_RBF_SAMPLES, _RBF_SPACING = 200, 0.01
_STRIDES = 30


def far_points(iteration: Iteration, count: int) -> np.ndarray:
    """Points far from the visited ones and from each other. Some keep to where the constraints seem to hold."""
    problem, samples = iteration.problem, iteration.samples
    candidates = design(problem, _CANDIDATES + 4 * count, iteration.rng)
    is_constrained = (samples.violation == 0).any() and samples.violation.any() and len(samples) > iteration.dim
    feasible = _feasible_candidates(iteration, len(candidates)) if is_constrained else candidates[:0]
    kinds = np.r_[np.zeros(len(candidates)), np.ones(len(feasible))]
    candidates = np.vstack([candidates, feasible])
    gaps = squared_distances(candidates, samples.visited[-_MOST_VISITED:]).min(axis=1, initial=np.inf)
    # A bound counts as a mirror, or the farthest points would all lie on the faces of the box.
    to_bound = 0.5 - abs(candidates[:, problem.space.continuous] - 0.5).max(axis=1, initial=-np.inf)
    gaps = np.minimum(gaps, (2 * to_bound) ** 2 * problem.space.dim)
    chosen = []
    for _ in range(count):
        kind = len(feasible) > 0 and iteration.rng.random() < tuning.FEASIBLE_EXPLORING
        chosen.append(candidates[np.where(kinds == kind, gaps, -1).argmax()])
        gaps = np.minimum(gaps, ((candidates - chosen[-1]) ** 2).sum(axis=1))
    return np.array(chosen)


def _feasible_candidates(iteration: Iteration, count: int) -> np.ndarray:
    """Random walks from feasible samples, which take each stride that an RBF of the constraints allows."""
    problem, samples, rng = iteration.problem, iteration.samples, iteration.rng
    rows = spread_rows(samples.x, samples.order, _RBF_SPACING, _RBF_SAMPLES)
    limits = constraint_limit(samples, rows)
    feasible = rows[samples.violation[rows] == 0]
    start = points = samples.x[rng.choice(feasible, count)]
    for _ in range(_STRIDES):
        strides = 10 ** rng.uniform(-1.7, -0.5, (count, 1)) * rng.standard_normal(points.shape)
        tried = problem.space.snap(1 - abs(1 - abs(points + strides)))
        allowed = problem.rules.holds(tried) & (sum(limit(tried) for limit in limits) == 0)
        points = np.where(allowed[:, None], tried, points)
    return points[abs(points - start).max(axis=1) > _RBF_SPACING]


def spread_rows(x: np.ndarray, order: np.ndarray, spacing: float, most: int) -> np.ndarray:
    """The first rows in `order`, without those that lie within `spacing` of an earlier one that is kept."""
    kept: list[int] = []
    while len(order) and len(kept) < most:
        kept.append(order[0])
        order = order[((x[order] - x[order[0]]) ** 2).sum(axis=1) > spacing**2]
    return np.array(kept)


def basin_start(iteration: Iteration, explored: list[int]) -> int | None:
    """The row of the best exploring point that has no better sample near it: the start rule of MLSL."""
    samples, rows = iteration.samples, iteration.samples.rows(explored)
    measure = np.where(samples.violation > 0, samples.violation, samples.y)
    _, level, ties = np.unique(measure, return_inverse=True, return_counts=True)
    rows = rows[ties[level[rows]] == 1]  # a plateau shows no way down
    if not len(rows):
        return None
    squared = squared_distances(samples.x[rows], samples.x)
    to_better = np.sqrt(np.where(samples.rank < samples.rank[rows, None], squared, np.inf).min(axis=1))
    dim = iteration.dim
    crowding = (tuning.SCOUTS(dim) / max(len(explored), tuning.SCOUTS(dim))) ** (1 / dim)
    to_earlier = np.sqrt(np.where(np.arange(len(samples)) < rows[:, None], squared, np.inf).min(axis=1))
    rows = rows[to_better > np.minimum(tuning.BASIN_RADIUS * dim**0.5 * crowding, tuning.BASIN_GAP * to_earlier)]
    return int(rows[samples.rank[rows].argmin()]) if len(rows) else None
