"""A plane between the points that worked and those that failed."""

import numpy as np
from scipy.optimize import nnls

_SOFTNESS = 1e-3


def fit_border(good: np.ndarray, bad: np.ndarray) -> tuple[np.ndarray, float] | None:
    """A unit normal and a level, with `z @ normal > level` on the bad side. None if no plane parts the two sets.

    This is a support-vector machine with squared slack, whose dual is a non-negative least-squares problem.
    Points should be at a distance of about 1 from the origin.
    """
    points = np.column_stack([np.vstack([good, bad]), np.ones(len(good) + len(bad))])
    signed = points * np.r_[-np.ones(len(good)), np.ones(len(bad))][:, None]
    system = np.vstack([signed.T, _SOFTNESS * np.eye(len(signed))])
    wanted = np.r_[np.zeros(points.shape[1]), np.full(len(signed), 1 / _SOFTNESS)]
    try:
        plane = nnls(system, wanted, maxiter=30 * len(signed))[0] @ signed
    except RuntimeError:
        return None
    size = float(np.linalg.norm(plane[:-1]))
    if size == 0 or (signed[len(good) :] @ plane > 0).mean() < 0.75:
        return None
    return plane[:-1] / size, max(-plane[-1] / size, 0.0)
