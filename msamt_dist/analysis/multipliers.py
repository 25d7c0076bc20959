"""Lagrange multipliers from slopes, and what they say that relaxing limits would gain.

At an optimum, the slope of the objective f is balanced by those of the limits g <= 0 that it touches:

    grad f + normals @ multipliers = 0,  multipliers >= 0
"""

import numpy as np
from scipy.linalg import orth
from scipy.optimize import linprog, nnls

_PLAIN = {"presolve": False}  # its search for twin columns takes the square of their number


def likely_gains(
    slopes: np.ndarray, exact_normals: np.ndarray, slacks: np.ndarray, steps: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The estimate, the least and the most by which f falls, for each row of `steps`.

    slopes         (models, 1 + draws, D, 1 + m)  of f and m limits: each model's estimate, and others that it allows
    exact_normals  (D, k)                         of limits whose slopes are known, such as bounds
    slacks         (m + k,)                       -g of both kinds
    steps          (groups, m)                    how far each limit is relaxed
    """
    rng, steps = np.random.default_rng(0), np.pad(steps, ((0, 0), (0, exact_normals.shape[1])))
    gains = np.empty((*slopes.shape[:2], len(steps)))
    for place in np.ndindex(slopes.shape[:2]):
        gradient, normals = slopes[place][:, 0], np.hstack([slopes[place][:, 1:], exact_normals])
        lengths = np.hypot.reduce(normals, axis=0, initial=0)
        lengths[lengths == 0] = np.inf  # an output that no variable moves holds nothing back
        size, normals = np.hypot.reduce(gradient, initial=0) or 1.0, normals / lengths
        if place[1] == 0:
            multipliers, imbalance = nnls(normals, -gradient / size, maxiter=100 * len(slacks))
        else:
            # Short of the optimum, the slopes there differ from these by about as much as these fail to balance.
            error = 0.5 * imbalance * rng.standard_normal(len(gradient))
            multipliers, _ = nnls(normals, error - gradient / size, maxiter=100 * len(slacks))
        gains[place] = size * _gains(normals, multipliers, slacks / lengths, steps / lengths)
    return _combined(gains)


def _combined(gains: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Estimates, lows and highs: the surest model's if every other's range holds its estimate, else all together."""
    estimates, lows, highs = gains[:, 0], gains.min(axis=1), gains.max(axis=1)
    surest = (highs - lows).argmin(axis=0), np.arange(gains.shape[2])
    agreed = ((lows <= estimates[surest]) & (estimates[surest] <= highs)).all(axis=0)
    return (
        np.where(agreed, estimates[surest], estimates.mean(axis=0)),
        np.where(agreed, lows[surest], lows.min(axis=0)),
        np.where(agreed, highs[surest], highs.max(axis=0)),
    )


def _gains(normals: np.ndarray, multipliers: np.ndarray, slacks: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """By duality, the least that any balancing multipliers promise: of two twin limits, one alone gains nothing."""
    balance = orth(normals.T, rcond=1e-7).T
    if len(balance) == len(multipliers):
        return steps @ multipliers

    def least(room: np.ndarray) -> float:
        solution = linprog(room / (room.max() or 1), A_eq=balance, b_eq=balance @ multipliers, options=_PLAIN)
        return float(room @ (solution.x if solution.success else multipliers))

    before = least(slacks)
    gains = np.array([least(slacks + step) - before for step in steps])
    return np.where(gains > 1e-6 * gains.max(), gains, 0)
