"""A model of one output over the whole box, and its cross-validated error. It is the report's own, not the search's."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from sklearn.linear_model import RidgeCV

from msamt_dist.surrogates.members import CubicRbf, Model

FOLDS = 5
FEWEST_SAMPLES = 10
_MOST_SAMPLES = 800
_NEAREST = 0.02  # in the unit cube


@dataclass(frozen=True)
class Surrogate:
    name: str
    predict: Model
    error: float
    """The root-mean-square error on held-out samples, in the output's units."""
    r_squared: float


def spaced_out(x: np.ndarray) -> np.ndarray:
    """Row 0, then always the row farthest from those taken.

    A search crowds its best point, and a held-out sample with a twin in the training set would flatter the model.
    """
    squares = np.einsum("ij,ij->i", x, x)
    distances, taken = np.full(len(x), np.inf), [0]
    while len(taken) < _MOST_SAMPLES:
        distances = np.minimum(distances, squares + squares[taken[-1]] - 2 * (x @ x[taken[-1]]))
        if distances.max() < _NEAREST**2:
            break
        taken.append(int(distances.argmax()))
    return np.array(taken)


def fit_surrogate(x: np.ndarray, y: np.ndarray) -> Surrogate:
    """The candidate with the least cross-validated error. `y` must vary."""
    fold_of = np.random.default_rng(0).permutation(len(x)) % FOLDS
    try_logarithm = y.min() > 0 and y.max() > 5 * y.min()
    held_out: dict[str, np.ndarray] = {}
    for fold in range(FOLDS):
        held = fold_of == fold
        for name, model in _candidates(x[~held], y[~held], try_logarithm).items():
            held_out.setdefault(name, np.empty(len(x)))[held] = model(x[held])
    errors = {name: float(np.sqrt(np.mean(((guess - y) / y.std()) ** 2))) for name, guess in held_out.items()}
    name = min(errors, key=errors.__getitem__)
    return Surrogate(name, _candidates(x, y, try_logarithm)[name], errors[name] * y.std(), 1 - errors[name] ** 2)


def _candidates(x: np.ndarray, y: np.ndarray, try_logarithm: bool) -> dict[str, Model]:
    models = _models(x, y, lambda value: value)
    if try_logarithm:
        ceiling = np.log(y.max()) + 3
        of_logarithm = _models(x, np.log(y), lambda value: np.exp(np.minimum(value, ceiling)))
        models |= {f"{name} of the logarithm": model for name, model in of_logarithm.items()}
    return models


def _models(x: np.ndarray, y: np.ndarray, undo: Callable[[np.ndarray], np.ndarray]) -> dict[str, Model]:
    level, size = y.mean(), y.std() or 1.0
    scaled = (y - level) / size
    ridge = RidgeCV(alphas=np.geomspace(1e-8, 1e2, 11)).fit(_terms(x), scaled)
    slopes, bends = ridge.coef_.reshape(2, -1)
    # Distances count most along the variables that the quadratic found to matter.
    effects = np.hypot(slopes, bends / 2) + 1e-12
    weights = np.sqrt(0.01 + effects / effects.max())
    rbf = CubicRbf(x * weights, scaled, smoothing=1e-6)
    return {
        "a sum of parabolas": lambda at: undo(level + size * (_terms(at) @ ridge.coef_ + ridge.intercept_)),
        "a cubic RBF": lambda at: undo(level + size * rbf(at * weights)),
    }


def _terms(x: np.ndarray) -> np.ndarray:
    centred = 2 * x - 1
    return np.hstack([centred, centred**2])
