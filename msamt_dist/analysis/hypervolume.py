"""How a front grew, and the order of designs that have several objectives.

f   (rows, objectives)  each as it is minimised
"""

import moocore
import numpy as np

from msamt_dist.formulation.ranking import added_volume, non_dominated


def scaled(f: np.ndarray) -> np.ndarray:
    """Each objective runs from 0 to 1 along the front; where the front does not vary, up to the median design."""
    halves = f / 2  # so that no difference overflows
    front = halves[non_dominated(f)]
    low, span = front.min(axis=0), np.ptp(front, axis=0)
    span = np.where(span > 0, span, np.median(halves, axis=0) - low)
    return (halves - low) / np.where(span > 0, span, 1)


def added_volumes(f: np.ndarray) -> dict[int, float]:
    """The rows that were better in some way than each one before them, with the hypervolume that they added."""
    points, front, added = scaled(f), np.empty(0, int), {}
    for row, new in enumerate(f):
        if not (f[front] <= new).all(axis=1).any():
            added[row] = added_volume(points[front], points[row])
            front = np.append(front[~(new <= f[front]).all(axis=1)], row)
    return added


def layers(f: np.ndarray) -> np.ndarray:
    """0 for the front, 1 for what would be the front without it, and so on."""
    ranks = moocore.pareto_rank(f)
    return np.asarray(ranks - ranks.min())
