"""Sobol indices with their ranges, from an estimate of a function and from other functions that it might be.

The functions are taken at Saltelli's designs, (2 + variables, N): two independent samples A and B, and then, for each
variable, A with that variable's values from B. The estimators are Saltelli's (2010) and, for the total, Jansen's.
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial.legendre import legvander

from msamt_dist.analysis.emulator import Band

BLOCKS = 8
"""N is a multiple of this. The blocks' disagreement shows the error of taking only N designs."""
_WIDENING = 2.0  # of the model's own errors, which take its form to be the right one
_BLOCK_WIDENING = 1.4  # since so few blocks show their spread only roughly
_OWNED = 0.65  # the chance that a variable has a part in what the model does not know
_REPEATS = 8  # of each drawn function, with other owners
_DEGREE = 8  # of an output's mean as a function of one coordinate
_GRAIN = 1e-3  # ranges are rounded outwards to this


@dataclass(frozen=True)
class SobolIndices:
    """Each has an entry for each variable."""

    first: Band | None
    """The share of the output's variance that the variable causes alone. None if rules tie the variables."""
    total: Band
    """The share in which it has a part, alone or with others. So these add up to 1 or more."""
    shares: Band
    """`total`, as a share of its sum over the variables."""


def sobol_indices(
    values: np.ndarray, unexplored: np.ndarray, rng: np.random.Generator, are_independent: bool = True
) -> SobolIndices:
    """`values` is (1 + draws, 2 + variables, N): the estimate, then the drawn functions.

    `unexplored` is the share of each variable's range that no sample came near. No model knows what it does there,
    so it may have an average variable's effect, times that share.
    """
    values = values - values[:, :2].mean(axis=(1, 2), keepdims=True)
    values /= abs(values[0]).max() or 1.0
    values[1:] = _WIDENING * (values[1:] - values[0])
    ends, steps = values[:, :2], values[:, 2:] - values[:, :1]
    shape = (_REPEATS, len(values) - 1)
    owned = rng.binomial(1, _OWNED, (*shape, steps.shape[1])) / _OWNED
    tilt = rng.standard_normal((*shape, BLOCKS)) * _BLOCK_WIDENING / np.sqrt(BLOCKS * (BLOCKS - 1))

    def likely(p: np.ndarray, q: np.ndarray, unknown: np.ndarray) -> np.ndarray:
        """(1 + many, entries): the mean of p q for the estimate, and then to first order in each drawn error."""
        blocks = (p[0] * q[0]).reshape(-1, BLOCKS, p.shape[2] // BLOCKS).mean(axis=2).T
        estimate, linear = blocks.mean(axis=0), (p[0] * q[1:] + p[1:] * q[0]).mean(axis=2)
        return np.vstack([estimate, *(estimate + tilt @ (blocks - estimate) + linear + unknown)]).clip(1e-300)

    # An error's own square would give every variable an effect, also an idle one. So it goes to some, at random.
    unknown = owned * (steps[1:] ** 2).mean(axis=2) / 2
    usual = (steps[0] ** 2).mean() / 2
    unknown += usual * unexplored * (rng.random(owned.shape) < _OWNED) * rng.exponential(size=owned.shape)
    variance = likely(ends, ends, owned.mean(axis=2, keepdims=True) * (ends[1:] ** 2).mean(axis=2)).mean(
        axis=1, keepdims=True
    )
    total = likely(steps, steps, 2 * unknown) / 2
    first = likely(ends[:, 1:], steps, unknown * rng.random(unknown.shape))
    return SobolIndices(
        _ranges(np.minimum(first, total) / variance) if are_independent else None,
        _ranges(total / variance),
        _ranges(total / total.sum(axis=1, keepdims=True)),
    )


def interaction_index(plain: np.ndarray, one: np.ndarray, other: np.ndarray, both: np.ndarray) -> float:
    """The share of the variance in which two variables both have a part, by Liu and Owen's estimator (2006).

    The function is taken at A, and at A with one's values from B, with the other's, and with both.
    """
    return min(float(np.mean((plain - one - other + both) ** 2) / 4 / (plain.var() or np.inf)), 1.0)


def correlation_ratio(coordinates: np.ndarray, values: np.ndarray) -> float:
    """The first-order index among designs whose variables depend on each other: Var(E[y | x]) / Var(y).

    `coordinates` (N, width) are one variable's. The mean for each of its values is found by least squares.
    """
    terms, values = legvander(2 * coordinates - 1, _DEGREE).reshape(len(values), -1), values - values.mean()
    return float((terms @ np.linalg.lstsq(terms, values, rcond=1e-8)[0]).var() / (values.var() or np.inf))


def _ranges(indices: np.ndarray) -> Band:
    estimate, (low, high) = indices[0].clip(0, 1), np.quantile(indices[1:].clip(0, 1), [0.02, 0.98], axis=0)
    low, high = np.minimum(low, estimate), np.maximum(high, estimate)
    return Band(estimate, np.floor(low / _GRAIN) * _GRAIN, np.ceil(high / _GRAIN) * _GRAIN)
