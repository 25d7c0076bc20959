"""The paper's three models. Each is fitted by its constructor to x (n, D) and y (n,), and called to predict."""

from collections.abc import Callable

import numpy as np

from msamt_dist.surrogates.geometry import Frame, squared_distances

Model = Callable[[np.ndarray], np.ndarray]
Fitter = Callable[[np.ndarray, np.ndarray], Model]


class CubicRbf:
    """s(x) = sum w_i |x - x_i|^3 + a linear tail. y may be (n, outputs): one factorisation serves them all."""

    def __init__(self, x: np.ndarray, y: np.ndarray, smoothing: float = 1e-9) -> None:
        self._frame = Frame(x)
        self._x = self._frame(x)
        count, dim = x.shape
        system = np.zeros((count + dim + 1,) * 2)
        system[:count, :count] = self._kernel(self._x)
        system[:count, count:-1] = self._x
        system[:count, -1] = 1
        system[count:, :count] = system[:count, count:].T
        # The two small diagonals keep it solvable with repeated samples, or too few to fix the tail.
        system[np.diag_indices_from(system)] += np.r_[np.full(count, smoothing), np.full(dim, -1e-9), 0]
        solution = np.linalg.solve(system, np.concatenate([y, np.zeros((dim + 1, *y.shape[1:]))]))
        self._weights, self._slope, self._level = solution[:count], solution[count:-1], solution[-1]

    def _kernel(self, z: np.ndarray) -> np.ndarray:
        squared = squared_distances(z, self._x)
        return squared * np.sqrt(squared)

    def __call__(self, x: np.ndarray) -> np.ndarray:
        z = self._frame(x)
        return self._kernel(z) @ self._weights + z @ self._slope + self._level


class Quadratic:
    """A second-order response surface in its dual form: the least-norm fit when samples are fewer than terms."""

    def __init__(self, x: np.ndarray, y: np.ndarray) -> None:
        self._frame = Frame(x)
        self._x = self._frame(x)
        self._level = y.mean(axis=0)
        gram = self._kernel(self._x)
        self._weights = np.linalg.solve(gram + 1e-10 * gram.trace() * np.eye(len(x)), y - self._level)

    def _kernel(self, z: np.ndarray) -> np.ndarray:
        return (1 + z @ self._x.T) ** 2

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return self._kernel(self._frame(x)) @ self._weights + self._level


class SupportVectors:
    """Epsilon-SVR with a Gaussian kernel, on scaled data."""

    _GAMMA = 0.5

    def __init__(self, x: np.ndarray, y: np.ndarray) -> None:
        from sklearn import config_context  # half a second to import, so only for those who need it
        from sklearn.svm import SVR

        self._frame = Frame(x)
        level, spread = y.mean(), y.std() or 1.0
        regression = SVR(C=100, epsilon=0.01, gamma=self._GAMMA)
        regression.random_state = 0  # else `fit` draws an unused seed from NumPy's global numbers, which are the user's
        with config_context(assume_finite=True, skip_parameter_validation=True):
            fit = regression.fit(self._frame(x), (y - level) / spread)
        self._x = fit.support_vectors_
        self._weights = spread * fit.dual_coef_[0]
        self._level = level + spread * fit.intercept_[0]

    def __call__(self, x: np.ndarray) -> np.ndarray:
        # By hand, since scikit-learn's checks cost more than the prediction.
        return np.exp(-self._GAMMA * squared_distances(self._frame(x), self._x)) @ self._weights + self._level


class GaussianKriging:
    """Ordinary Kriging with one Gaussian length, picked by likelihood."""

    def __init__(self, x: np.ndarray, y: np.ndarray) -> None:
        self._frame = Frame(x)
        self._x = self._frame(x)
        squared, count = squared_distances(self._x, self._x), len(x)
        fits = []
        for gamma in np.geomspace(0.01, 10, 7):
            correlation = np.exp(-gamma * squared) + 1e-8 * np.eye(count)
            of_y, of_ones = np.linalg.solve(correlation, np.column_stack([y, np.ones(count)])).T
            level = of_y.sum() / of_ones.sum()
            weights = of_y - level * of_ones
            misfit = count * np.log(max((y - level) @ weights, 1e-300)) + np.linalg.slogdet(correlation)[1]
            fits.append((misfit, gamma, level, weights))
        _, self._gamma, self._level, self._weights = min(fits, key=lambda fit: fit[0])

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return np.exp(-self._gamma * squared_distances(self._frame(x), self._x)) @ self._weights + self._level
