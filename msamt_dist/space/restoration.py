"""Moves points of the unit cube to where the rules hold, along the rules' slopes.

Random steps cannot do that among many variables: `sum(share) <= 1` leaves 1 / 200! of a cube of 200 shares.
"""

from collections.abc import Callable

import numpy as np

from msamt_dist.space.space import Space

Excess = Callable[[np.ndarray], np.ndarray]
"""(n, dim) -> (n, parts), at most 0 where a rule's part holds."""

_UNDEFINED = 1e20  # an excess beyond it stands for a formula that has no value
_LINEAR_PROGRAMS = 30
_PROJECTIONS = 40


def _slopes_at(point: np.ndarray, excess: Excess, space: Space) -> np.ndarray:
    """(parts, dim), by differences: across several levels for a discrete coordinate, and 0 for a choice."""
    steps = np.where(space.continuous, 1e-6, 0.5) * np.where(point < 0.5, 1, -1) * space.ordered
    probes = Space.snap(space, point + np.diag(steps))  # a ruled space's own would move other coordinates too
    steps, found = probes.diagonal() - point, excess(np.vstack([point, probes]))
    changes = np.where(abs(found[1:] - found[0]) < _UNDEFINED, found[1:] - found[0], 0.0)
    return changes.T / np.where(steps == 0, np.inf, steps)


def deepest_point(start: np.ndarray, excess: Excess, space: Space) -> np.ndarray:
    """Minimises the largest excess, by sequential linear programming in a trust region."""
    from scipy.optimize import linprog  # most rules never need it
    from scipy.sparse import csr_array

    lowest, highest = Space.snap(space, np.repeat([[0.0], [1.0]], space.dim, axis=1))
    point, radius = start, 1.0
    for _ in range(_LINEAR_PROGRAMS):
        now, slopes = excess(point[None])[0], _slopes_at(point, excess, space)
        parts = slopes.any(axis=1) & (abs(now) < _UNDEFINED)
        if not parts.any():
            break
        ends = np.column_stack([lowest - point, highest - point]).clip(-radius, radius) * np.c_[slopes.any(axis=0)]
        # The unknowns are the step, and the largest excess after it.
        matrix = csr_array(np.column_stack([slopes[parts], -np.ones(parts.sum())]))
        best = linprog(np.append(np.zeros(space.dim), 1), matrix, -now[parts], bounds=[*ends, (None, None)])
        if not best.success or best.fun > now[parts].max() - 1e-9:
            break
        tried = space.snap(point[None] + best.x[:-1])
        if excess(tried)[0, parts].max() < now[parts].max():
            point = tried[0]
        else:
            radius /= 3
    return point


def projected(points: np.ndarray, excess: Excess, space: Space) -> np.ndarray:
    """Each point moved until it has no excess, if the slopes at their centre lead there in a few steps.

    A coordinate moves in proportion to its room, so shares shrink by a common factor and the points stay diverse.
    """
    points, rows = points.copy(), np.arange(len(points))
    for _ in range(_PROJECTIONS):
        misses = np.clip(excess(space.snap(points[rows])), 0, _UNDEFINED)
        rows, misses = rows[misses.any(axis=1)], misses[misses.any(axis=1)]
        if not len(rows):
            break
        gradient = misses @ _slopes_at(Space.snap(space, points[rows].mean(axis=0)[None])[0], excess, space)
        room = np.where(gradient > 0, points[rows], 1 - points[rows])
        # Polyak's step, a little longer so that it ends inside, and short of any bound.
        length = 1.001 * (misses**2).sum(axis=1) / np.maximum((gradient**2 * room).sum(axis=1), 1e-100)
        points[rows] -= room * np.clip(length[:, None] * gradient, -0.9, 0.9)
    return space.snap(points)
