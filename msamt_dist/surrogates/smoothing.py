"""Kriging of noisy outputs, which learns how large the noise is at each sample.

The noise's variance is log-linear in the position and in the predicted value, and a sample that is far off what the
others predict has a larger one of its own.
"""

import copy

import numpy as np

from msamt_dist.surrogates.kriging import FIRST_WEIGHTS, NOISE, Kernel, Kriging
from msamt_dist.surrogates.local_model import LocalModel
from msamt_dist.surrogates.warps import Warp

_FIRST_NOISE = 0.05
_OFFSET = 100.0  # prior variance of the value at the origin; the other weights add up to 1
_ROUNDS, _STEPS = 3, 3  # of learning each sample's noise, and in each of them, the kernel's weights
_OUTLIER = 3.0  # standard deviations
_VALUE_RIDGE, _POSITION_RIDGE = 5.0, 40.0  # in samples that show no trend
_MOST_LOG_SHARE = 4.0
_MOST_APART = 5  # outputs that get a model each


def smooth(
    kernel: Kernel, y: np.ndarray, is_noisy: np.ndarray, pooled: bool = False, robust: bool = True
) -> LocalModel:
    """The model of the means of y (samples, outputs). The origin need not be a sample.

    Outputs that share a Kriging model share their ratio of noise to signal, so an exact one never joins a noisy one.
    `pooled` outputs have one unit, so that the large ones count for more in the kernel's weights.
    Unless it is `robust`, no sample is an outlier, and no place is quieter than usual: rare, large results may be all
    that a mean is made of, and a place where none has come yet only seems quiet.
    """
    count, middle = y.shape[1], np.median(y, axis=0)
    groups = [np.flatnonzero(kind) for kind in (is_noisy, ~is_noisy) if kind.any()]
    if count <= _MOST_APART:
        groups = [np.array([column]) for column in np.concatenate(groups)]
    values, level, noise, parts = y - middle, np.empty(count), np.empty(count), []
    kernel.own_parts  # noqa: B018 (worked out once for all copies)
    for group in groups:
        part, share = _fit(copy.copy(kernel), values[:, group], np.ones(len(group)) if pooled else None, robust)
        level[group] = middle[group] + _OFFSET * part.alpha.sum(axis=0)
        noise[group] = part.scale * (part.weights[NOISE] * share) ** 0.5
        parts.append(part)
    return LocalModel(parts, groups, Warp.identity(count), level, values, noise)


def smooth_together(kernel: Kernel, y: np.ndarray) -> Kriging:
    """One model for all columns of y, which have one unit and lie around 0."""
    return _fit(kernel, y, np.ones(y.shape[1]), robust=True)[0]


def _fit(kernel: Kernel, y: np.ndarray, sizes: np.ndarray | None, robust: bool) -> tuple[Kriging, float]:
    """Also the noise's variance at the origin, over its weight."""
    kernel.offset, kernel.noise_shares = _OFFSET, np.ones(len(y))
    weights, usual, share = np.array([*FIRST_WEIGHTS[:NOISE], _FIRST_NOISE]), np.ones(len(y)), 1.0
    for round_ in range(_ROUNDS):
        for _ in range(_STEPS):
            model = Kriging(kernel, weights).fit(y)
            weights = model.better_weights(sizes=sizes)
        if round_ < _ROUNDS - 1:
            usual, kernel.noise_shares, share = _noise_shares(model, y, usual)
            if not robust:
                kernel.noise_shares = usual = np.maximum(usual, 1)
                share = max(share, 1)
    return Kriging(kernel, weights).fit(y), share


def _noise_shares(model: Kriging, y: np.ndarray, usual: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    """Each sample's variance over the noise's weight: by the trend, and with outliers; and the trend at the origin."""
    kernel, precision = model.kernel, model.precision.diagonal()
    # What the others leave unexplained of each sample, over its variance if it were no outlier.
    variances = 1 / precision - model.weights[NOISE] * (kernel.noise_shares - usual)
    misses = model.alpha / precision[:, None]
    squares = ((misses / model.scale) ** 2).mean(axis=1) / np.maximum(variances, 1e-300)
    squares /= (
        max(np.median(squares) / 0.455, 0.1 * squares.mean()) + 1e-300
    )  # 0.455 is the median of a normal's square
    predicted = (y - misses)[:, 0]
    heights = np.maximum(np.append(predicted, _OFFSET * model.alpha[:, 0].sum()) - predicted.min(), 0)
    rises = np.log1p(heights / (np.median(heights[:-1]) + 1e-300))
    features = np.column_stack([rises, np.vstack([kernel.z, np.zeros(kernel.z.shape[1])])])
    features = (features - features[:-1].mean(axis=0)) / (features[:-1].std(axis=0) + 1e-9)
    features = np.column_stack([np.ones(len(features)), np.clip(features, -4, 4)])
    ridge = np.r_[1e-9, _VALUE_RIDGE, np.full(kernel.z.shape[1], _POSITION_RIDGE)]
    known, observed = features[:-1], usual * np.minimum(squares, _OUTLIER**2)
    information, slopes = known.T @ known + np.diag(ridge), np.zeros(len(ridge))
    for _ in range(8):  # Fisher scoring of a gamma regression
        ratios = np.minimum(observed * np.exp(-known @ slopes), _OUTLIER**2)
        slopes += np.linalg.solve(information, known.T @ (ratios - 1) - ridge * slopes)
    shares = np.exp(np.clip(features[:, 1:] @ slopes[1:], -_MOST_LOG_SHARE, _MOST_LOG_SHARE))
    excess = np.maximum(squares * usual / shares[:-1] / _OUTLIER**2, 1)
    return shares[:-1], shares[:-1] * np.minimum(excess, 1e6) ** 2, float(shares[-1])
