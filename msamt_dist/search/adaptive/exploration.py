"""Exploring the box, and finding in it the places where another basin may lie."""

import numpy as np

from msamt_dist.search.adaptive import tuning
from msamt_dist.search.adaptive.iteration import Iteration
from msamt_dist.search.sampling import design
from msamt_dist.surrogates.geometry import squared_distances

_CANDIDATES = 32  # for each point
_MOST_VISITED = 1000


def far_points(iteration: Iteration, count: int) -> np.ndarray:
    """Points far from the visited ones and from each other.

    A bound counts as a mirror, or the farthest points would all lie on the faces of the box.
    """
    problem = iteration.problem
    candidates = design(problem, _CANDIDATES + 4 * count, iteration.rng)
    gaps = squared_distances(candidates, iteration.samples.visited[-_MOST_VISITED:]).min(axis=1, initial=np.inf)
    to_bound = 0.5 - abs(candidates[:, problem.space.continuous] - 0.5).max(axis=1, initial=-np.inf)
    gaps = np.minimum(gaps, (tuning.EDGE * to_bound) ** 2 * problem.space.dim)
    chosen = []
    for _ in range(count):
        chosen.append(candidates[gaps.argmax()])
        gaps = np.minimum(gaps, ((candidates - chosen[-1]) ** 2).sum(axis=1))
    return np.array(chosen)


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
    crowding = (tuning.SCOUTS(dim) / max(len(explored), tuning.SCOUTS(dim))) ** (tuning.RADIUS_DECAY / dim)
    rows = rows[to_better > tuning.BASIN_RADIUS * dim**0.5 * crowding]
    return int(rows[samples.rank[rows].argmin()]) if len(rows) else None
