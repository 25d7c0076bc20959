"""The dynamic ensemble: DSES picks the members (Algorithm 2), UES weighs them (Eq. 9 and 10)."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from msamt_dist.surrogates.geometry import Frame, squared_distances
from msamt_dist.surrogates.members import Fitter, Model

_TINY = 1e-100
Selection = Callable[[np.ndarray, np.ndarray], Sequence[int]]


def split_folds(count: int, folds: int, rng: np.random.Generator) -> list[np.ndarray]:
    """Random test sets, of at least two samples where there are enough: R^2 needs a spread."""
    return np.array_split(rng.permutation(count), max(2, min(folds, count // 2)))


def held_out_errors(fit: Fitter, x: np.ndarray, y: np.ndarray, folds: list[np.ndarray]) -> np.ndarray:
    """Each sample's prediction error by a model that has not seen its fold."""
    errors = np.empty(len(y))
    for test in folds:
        errors[test] = fit(np.delete(x, test, axis=0), np.delete(y, test))(x[test]) - y[test]
    return errors


def fold_scores(errors: np.ndarray, y: np.ndarray, folds: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """R^2 (Eq. 11) and NRMSE (Eq. 12) of each row of `errors`, averaged over the folds.

    Pooled over the folds, both would rank the members alike, and DSES would never form an ensemble.
    """
    squared = np.array([(errors[:, test] ** 2).mean(axis=1) for test in folds])
    variance = np.array([[y[test].var() + _TINY] for test in folds])
    span = np.array([[np.ptp(y[test]) + _TINY**0.5] for test in folds])
    return (1 - squared / variance).mean(axis=0), (np.sqrt(squared) / span).mean(axis=0)


def select_dses(r2: np.ndarray, nrmse: np.ndarray) -> Sequence[int]:
    """A member that is first by both measures; else two that share first and second place; else all."""
    places = sum(np.argsort(np.argsort(score, kind="stable")) + 1 for score in (-r2, nrmse))
    for total, needed in ((2, 1), (3, 2)):
        if len(found := np.flatnonzero(places == total)) == needed:
            return found.tolist()
    return range(len(r2))


def select_des(r2: np.ndarray, nrmse: np.ndarray) -> Sequence[int]:
    """DSES's forerunner, which needs two thresholds: first on R^2, then on NRMSE among those that pass."""
    passed = np.flatnonzero(r2 >= 0.5)
    if len(passed) == 0:
        return [int(r2.argmax())]
    return passed[nrmse[passed] <= 1.2 * nrmse[passed].min()].tolist()


def select_all(r2: np.ndarray, nrmse: np.ndarray) -> Sequence[int]:
    return range(len(r2))


class Ensemble:
    """UES: global weights far from the samples, and near a sample the member that predicted it best."""

    def __init__(self, members: Mapping[str, Model], x: np.ndarray, errors: np.ndarray) -> None:
        """`errors` is (members, n): each member's cross-validation error at each sample."""
        self.name = "+".join(members)
        self._members = list(members.values())
        self._frame = Frame(x)
        self._x = self._frame(x)
        precision = 1 / ((errors**2).mean(axis=1) + _TINY)
        self._global = precision / precision.sum()
        self._winner = np.eye(len(errors))[abs(errors).argmin(axis=0)]

    def weights(self, x: np.ndarray) -> np.ndarray:
        """(len(x), members); each row sums to 1."""
        squared = squared_distances(self._frame(x), self._x) + _TINY
        two_nearest = np.partition(squared, 1, axis=1)
        blend = np.sin(np.pi / 2 * np.sqrt(two_nearest[:, :1] / two_nearest[:, 1:2]))
        local = (1 / squared) @ self._winner
        return blend * self._global + (1 - blend) * local / local.sum(axis=1, keepdims=True)

    def __call__(self, x: np.ndarray) -> np.ndarray:
        if len(self._members) == 1:
            return self._members[0](x)
        return (self.weights(x) * np.column_stack([member(x) for member in self._members])).sum(axis=1)


def fit_ensemble(
    fitters: Mapping[str, Fitter], x: np.ndarray, y: np.ndarray, folds: list[np.ndarray], select: Selection
) -> Ensemble:
    """Cross-validate every candidate on at least two samples, and join those that `select` picks."""
    names = list(fitters)
    errors = np.array([held_out_errors(fit, x, y, folds) for fit in fitters.values()])
    chosen = list(select(*fold_scores(errors, y, folds)))
    return Ensemble({names[i]: fitters[names[i]](x, y) for i in chosen}, x, errors[chosen])
