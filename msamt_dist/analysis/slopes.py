"""The gradients of several outputs at one sample, and others that the nearby samples would allow as well."""

from itertools import product

import numpy as np

from msamt_dist.analysis.cube import nearest_apart, offsets_by_logarithm
from msamt_dist.surrogates.kriging import BOWL, FIRST_WEIGHTS, QUADRATIC, SEPARABLE, Kernel, Kriging

_SPACING = 1e-3  # in the unit cube. Nearer samples differ by little more than a solver's rounding.
_MOST_CANDIDATES, _MOST_SAMPLES = 1500, 800
_WIDENING = 1.2  # of a model's own errors, which take its form to be the right one
_IF_FEW = 4.0  # few samples fit many forms, and leave no second neighbourhood to disagree
_SAMPLES_PER_COORDINATE = (3, 6)  # one neighbourhood of each size
_LIKELIHOOD_STEPS = 8
_LEAST_INTERACTION = 0.02


def likely_slopes(x: np.ndarray, groups: list[np.ndarray], ratios: np.ndarray, draws: int) -> np.ndarray | None:
    """(models, 1 + draws, D, outputs): at row 0 of x (n, D), each model's estimate and then its draws.

    Each of `groups` is (n, outputs of one kind), and gets a model of its own. `ratios` is high / low of each
    coordinate that has a logarithm, else 1. None if too few samples lie apart.
    """
    dim, rng = x.shape[1], np.random.default_rng(0)
    nearest = nearest_apart(x, _SPACING, _MOST_CANDIDATES)[1:]
    if len(nearest) < dim + 3:
        return None
    counts = sorted({min(size * (dim + 2), len(nearest), _MOST_SAMPLES) for size in _SAMPLES_PER_COORDINATE})
    widening = _WIDENING if len(nearest) >= min(_SAMPLES_PER_COORDINATE[0] * (dim + 2), _MOST_SAMPLES) else _IF_FEW
    found = []
    for rows in (np.append(0, nearest[:count]) for count in counts):
        models = [_likeliest(x[rows], y[rows], ratios) for y in groups]
        found.append(np.concatenate([model.slopes(draws, widening, rng) for model in models], axis=2))
    return np.array(found)


def _fitted(z: np.ndarray, y: np.ndarray) -> Kriging:
    """Fitted to y (n, outputs), with the weights of its parts set by the likelihood."""
    kernel = Kernel(z, np.eye(z.shape[1]))
    model = Kriging(kernel, np.array(FIRST_WEIGHTS)).fit(y)
    for _ in range(_LIKELIHOOD_STEPS):
        weights = model.better_weights()
        # Samples that vary one variable at a time show no interaction, which is no proof that there is none.
        weights[QUADRATIC] = max(weights[QUADRATIC], _LEAST_INTERACTION * (weights[BOWL] + weights[SEPARABLE]))
        model = Kriging(kernel, weights).fit(y)
    return model


def _overconfidence(model: Kriging) -> np.ndarray:
    """For each output, by what factor the larger leave-one-out errors exceed what the model expects; at least 1."""
    standardised = model.alpha / np.sqrt(model.precision.diagonal())[:, None] / model.scale
    return np.maximum(np.quantile(abs(standardised), 0.95, axis=0) / 1.96, 1)


class _LocalModel:
    """Kriging around row 0, over the coordinates or their logarithms, of the outputs or theirs."""

    def __init__(self, x: np.ndarray, y: np.ndarray, ratios: np.ndarray, of_logarithm: bool) -> None:
        z, stretch = offsets_by_logarithm(x, ratios)
        radius = np.median(np.linalg.norm(z, axis=1))
        rises = np.log(y[1:] / y[0]) if of_logarithm else y[1:] - y[0]
        units = np.maximum(abs(rises).max(axis=0), 1e-300)
        self._rises = rises / units
        self._model = _fitted(z / radius, self._rises)
        self._chain_rule = (stretch / radius)[:, None] * units * (y[0] if of_logarithm else 1)
        log_slope = -np.log(units) - (np.log(abs(y[1:])).mean(axis=0) if of_logarithm else 0)
        self.log_likelihood = float((self._model.log_likelihood(self._rises) + log_slope).sum())

    def slopes(self, draws: int, widening: float, rng: np.random.Generator) -> np.ndarray:
        model, (count, dim) = self._model, self._model.kernel.z.shape
        variances, axes = np.linalg.eigh(model.slope_covariance)
        # Random mixtures of the whitened values have each output's own scale, and twin outputs stay twins in them.
        sizes = model.whiten @ self._rises * (widening * _overconfidence(model).mean() / np.sqrt(count))
        errors = (axes * np.sqrt(np.maximum(variances, 0))) @ (rng.standard_normal((draws, dim, count)) @ sizes)
        estimate = model.tangent(np.zeros(dim))[1].T
        return np.concatenate([estimate[None], estimate + errors]) * self._chain_rule


def _likeliest(x: np.ndarray, y: np.ndarray, ratios: np.ndarray) -> _LocalModel:
    has_logarithm = bool((np.sign(y) * np.sign(y[0]) > 0).all())
    forms = product(np.unique([ratios, np.ones(len(ratios))], axis=0), (False, True)[: 1 + has_logarithm])
    return max((_LocalModel(x, y, *form) for form in forms), key=lambda model: model.log_likelihood)
