"""The slopes of a noisy fit's mean residuals, and how far the noise may have kept the best design from their optimum.

A smoothing model's values and slopes are weighted sums of the results. So each result's miss, times its weights, is an
independent error in the misfit's gradient (White's sandwich). That holds also where the residuals of one simulation
scatter together, as those of a curve do.
"""

import numpy as np

from msamt_dist.analysis.cube import offsets_by_logarithm
from msamt_dist.analysis.jacobian import Jacobian
from msamt_dist.surrogates.kriging import Kernel
from msamt_dist.surrogates.smoothing import smooth_together

_NEAREST_SHARE, _MOST_SAMPLES = 0.85, 400
_SAMPLES_PER_COORDINATE = 3
_LEAST_DOUBT = 0.4  # so that a direction without effect must be four deviations off to be seen


def noisy_slopes(x: np.ndarray, residuals: np.ndarray, ratios: np.ndarray, others: np.ndarray) -> Jacobian | None:
    """At row 0 of x, the best design. The other rows are single simulations. None if those are too few.

    `ratios` is high / low of each coordinate that has a logarithm, else 1. Of the two scales, the likelier counts.
    """
    widths = x.std(axis=0) + 1e-12
    near = np.argsort(np.linalg.norm((x[1:] - x[0]) / widths, axis=1), kind="stable")
    near = near[: min(round(_NEAREST_SHARE * len(near)), _MOST_SAMPLES)]
    rows, dim = np.append(0, near + 1), x.shape[1]
    if len(np.unique(x[rows], axis=0)) < _SAMPLES_PER_COORDINATE * (dim + 2):
        return None
    with np.errstate(all="ignore"):
        scales = np.unique([ratios, np.ones(dim)], axis=0)
        found = [_fit(x[rows], residuals[rows[1:]], others[rows[1:]], logs) for logs in scales]
    found = [(miss, jacobian) for miss, jacobian in found if np.isfinite(miss + np.sum(jacobian[:2]))]
    return min(found, key=lambda pair: pair[0])[1] if found else None


def _fit(x: np.ndarray, residuals: np.ndarray, others: np.ndarray, ratios: np.ndarray) -> tuple[float, Jacobian]:
    """First, how far the model misses each result when it does not know of it."""
    offsets, chain_rule = offsets_by_logarithm(x, ratios)
    dim, middle = x.shape[1], np.median(residuals, axis=0)
    widths, changes, others = np.sqrt(dim * (offsets**2).mean(axis=0)) + 1e-12, residuals - middle, others - others[0]
    model = smooth_together(Kernel(offsets / widths, np.eye(dim)), changes)
    held_out = model.precision / model.precision.diagonal()[:, None]
    of_values = model.kernel.offset * model.precision.sum(axis=1)
    of_slopes = model.fit(np.eye(len(changes))).tangent(np.zeros(dim))[1] * chain_rule / widths
    mean, slopes, misses = middle + of_values @ changes, changes.T @ of_slopes, held_out @ changes
    squares = (misses**2).sum(axis=1) + 1e-200
    errors = of_values[:, None] * (misses @ slopes) + of_slopes * (misses @ mean)[:, None]
    # The noise adds this to J'J. The more residuals scatter on their own, the more surely it can be taken off again.
    added = (of_slopes.T * squares) @ of_slopes
    independent = max(squares.sum() ** 2 / (((misses @ misses.T) ** 2).sum() + 1e-300), 1)
    doubt = max(1 / independent, _LEAST_DOUBT / independent**0.5)
    return float(squares.mean()), Jacobian(
        slopes.T @ slopes - added,
        doubt * added,
        others.T @ of_slopes,
        np.linalg.norm(held_out @ others, axis=0) / (doubt * squares.sum()) ** 0.5,
        pulls=np.vstack([mean @ slopes, errors]),
        misfit=max(float(mean @ mean - of_values**2 @ squares), 0.0),
    )
