"""A Gaussian process over the unit cube, and other hyperparameters that its samples allow as well as the likeliest.

The covariance is a sum of four parts:

    smooth     a exp(-r² / 2),  r² = sum_k w_k (x_k - x'_k)²      a length for each coordinate
    rough      b (1 + s) exp(-s),  s = sqrt(3) r                  Matern 3/2, on the same lengths
    additive   sum_k sum_j v_k d_j P_j(x_k) P_j(x'_k)             Legendre polynomials of one coordinate each
    noise      what none of these resolves

`theta` is the logarithms of (w, v, d, a, b, noise), and has a normal prior. The values y should have a spread of 1.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy.linalg import block_diag, cho_solve, lapack, solve_triangular

from msamt_dist.surrogates.geometry import squared_distances

_MEAN_VARIANCE = 10.0
_JITTER = 1e-12  # of the prior variance
_NEWTON_STEPS, _LARGEST_STEP, _CONVERGED = 25, 2.0, 0.1
_LEAPS = 5
_WAVES = 64  # of each of the smooth and the rough part, in a drawn function


def polynomials(x: np.ndarray) -> np.ndarray:
    """(n, D, degrees), each with a variance of 1 over the cube."""
    degrees = int(np.clip(400 // x.shape[1], 3, 10))
    return legvander(2 * x - 1, degrees)[:, :, 1:] * np.sqrt(2 * np.arange(1, degrees + 1) + 1)


class TrainingSet:
    """Samples x (n, D) and y (n,), with the prior of `theta`."""

    def __init__(self, x: np.ndarray, y: np.ndarray) -> None:
        self.x, self.y, terms = x - 0.5, y, polynomials(x)
        self.terms, (dim, degrees) = terms.reshape(len(x), -1), terms.shape[1:]
        self.parts = np.cumsum([dim, dim, degrees])
        order = np.arange(degrees)
        self.prior_mean = np.concatenate(
            [np.full(dim, np.log(4 / dim)), np.full(dim, -np.log(dim) - 2), -order, [1, -3, -10]]
        )
        # A coordinate that matters in one part tends to matter in the other, and high degrees fade together.
        coordinates = np.kron([[6, 4], [4, 8]], np.eye(dim)) + np.kron(np.diag([3, 6]), np.ones((dim, dim)))
        fading = 0.3 * np.outer(order, order) + np.minimum.outer(order, order) + 0.5 * np.eye(degrees)
        # A very smooth function is a small piece of a long, high wave, so `a` may be far above the values' variance.
        self.prior_precision = np.linalg.inv(block_diag(coordinates, fading, np.diag([25, 16, 25])))


class GaussianProcess:
    """Conditioned on a training set, at one `theta`."""

    def __init__(self, data: TrainingSet, theta: np.ndarray) -> None:
        self.data, self.theta = data, theta
        lengths, effects, degrees, (self._smooth, self._rough, self.noise) = np.split(np.exp(theta), data.parts)
        self._stretch, self._term_variances = np.sqrt(lengths), np.outer(effects, degrees).ravel()
        self._z = data.x * self._stretch
        covariance = self._covariance(data.x, data.terms)
        self._jitter = _JITTER * covariance.diagonal().max()
        covariance.flat[:: len(covariance) + 1] += self.noise + self._jitter
        self._factor, trouble = lapack.dpotrf(covariance, lower=1)
        self.alpha = self._solve(data.y)
        self._pull = data.prior_precision @ (theta - data.prior_mean)
        self.log_posterior = -np.inf
        if not trouble:
            misfit = data.y @ self.alpha + (theta - data.prior_mean) @ self._pull
            self.log_posterior = float(-0.5 * misfit - np.log(self._factor.diagonal()).sum())

    def predict(self, x: np.ndarray, terms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean and the variance at points x, whose `polynomials` are `terms`, as (n, D * degrees)."""
        cross = self._covariance(x - 0.5, terms)
        prior = _MEAN_VARIANCE + self._smooth + self._rough + terms**2 @ self._term_variances
        explained = (solve_triangular(self._factor, cross.T, lower=True, check_finite=False) ** 2).sum(axis=0)
        return cross @ self.alpha, np.maximum(prior - explained, 0) + self.noise + self._jitter

    def mean(self, x: np.ndarray, terms: np.ndarray) -> np.ndarray:
        return self._stationary(x - 0.5) @ self.alpha + terms @ (self._term_variances * (self.alpha @ self.data.terms))

    def held_out(self) -> tuple[np.ndarray, np.ndarray]:
        """The error and its expected variance at each sample, when that is left out."""
        variances = 1 / self._precision().diagonal()
        return self.alpha * variances, variances

    def functions(self, count: int, rng: np.random.Generator) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
        """The mean and `count` random functions that fit the samples, as one function of x and its `terms`.

        Each is a function from the prior, made of random waves, plus the mean of what that misses (Matheron's rule).
        """
        data, dim = self.data, len(self._stretch)
        tails = np.append(np.ones(_WAVES), np.sqrt(3 / rng.chisquare(3, _WAVES)))
        frequencies = self._stretch[:, None] * rng.standard_normal((dim, 2 * _WAVES)) * tails
        sizes = np.tile(np.sqrt(np.repeat([self._smooth, self._rough], _WAVES) / _WAVES), 2)[:, None]
        heights = (sizes * rng.standard_normal((4 * _WAVES, count))).astype(np.float32)
        coefficients = np.sqrt(self._term_variances)[:, None] * rng.standard_normal((data.terms.shape[1], count))
        noise = np.sqrt(self.noise + self._jitter)

        def prior(x: np.ndarray, terms: np.ndarray) -> np.ndarray:
            phases = (x @ frequencies).astype(np.float32)  # whose sines are many times faster
            waves = np.hstack([np.cos(phases), np.sin(phases)]) @ heights
            return waves + terms @ coefficients + noise * rng.standard_normal((len(x), count))

        weights = self._solve(np.column_stack([data.y, data.y[:, None] - prior(data.x, data.terms)]))
        additive = self._term_variances[:, None] * (data.terms.T @ weights)

        def evaluate(x: np.ndarray, terms: np.ndarray) -> np.ndarray:
            values = self._stationary(x - 0.5) @ weights + terms @ additive
            values[:, 1:] += prior(x - 0.5, terms)
            return values.T

        return evaluate

    @cached_property
    def slope_and_curvature(self) -> tuple[np.ndarray, np.ndarray]:
        """Of the log posterior in `theta`. The curvature is the average information (Gilmour et al. 1995)."""
        z, alpha, terms, precision = self._z, self.alpha, self.data.terms, self._precision()
        squared = squared_distances(z, z)
        s = np.sqrt(3 * squared)
        smooth, fall = self._smooth * np.exp(-0.5 * squared), self._rough * np.exp(-s)
        rough, by_distance = (1 + s) * fall, -0.5 * smooth - 1.5 * fall

        # For each hyperparameter's derivative dK of the covariance: dK @ alpha, and the trace of precision @ dK.
        column = alpha[:, None]
        of_lengths = (
            z**2 * (by_distance @ column) - 2 * z * (by_distance @ (z * column)) + by_distance @ (z**2 * column)
        )
        of_terms = (terms * (self._term_variances * (alpha @ terms))).reshape(*z.shape, -1)
        changes = np.column_stack(
            [of_lengths, of_terms.sum(axis=2), of_terms.sum(axis=1), smooth @ alpha, rough @ alpha, self.noise * alpha]
        )
        weighted = precision * by_distance
        term_traces = (self._term_variances * ((precision @ terms) * terms).sum(axis=0)).reshape(z.shape[1], -1)
        traces = np.concatenate(
            [
                2 * (weighted.sum(axis=1) @ z**2 - ((weighted @ z) * z).sum(axis=0)),
                term_traces.sum(axis=1),
                term_traces.sum(axis=0),
                [np.vdot(precision, smooth), np.vdot(precision, rough), self.noise * precision.trace()],
            ]
        )
        white = solve_triangular(self._factor, changes, lower=True, check_finite=False)
        return 0.5 * (alpha @ changes - traces) - self._pull, 0.5 * white.T @ white + self.data.prior_precision

    def _stationary(self, x: np.ndarray) -> np.ndarray:
        squared = squared_distances(x * self._stretch, self._z)
        s = np.sqrt(3 * squared)
        return _MEAN_VARIANCE + self._smooth * np.exp(-0.5 * squared) + self._rough * (1 + s) * np.exp(-s)

    def _covariance(self, x: np.ndarray, terms: np.ndarray) -> np.ndarray:
        return self._stationary(x) + (terms * self._term_variances) @ self.data.terms.T

    def _solve(self, right: np.ndarray) -> np.ndarray:
        return cho_solve((self._factor, True), right, check_finite=False)

    def _precision(self) -> np.ndarray:
        whiten = lapack.dtrtri(self._factor, lower=1)[0]
        return whiten.T @ whiten


def likeliest(data: TrainingSet) -> GaussianProcess:
    """The better of two climbs, from a free form and from a polynomial. Both start with 1% of noise."""
    dim, free = data.x.shape[1], np.append(data.prior_mean[:-1], np.log(0.01))
    polynomial = free.copy()
    polynomial[:dim] -= 3
    polynomial[dim : 2 * dim] = -np.log(12 * data.x.var(axis=0).sum())  # so that it varies by 1 over the samples
    polynomial[2 * dim + 2 : -3] -= 3
    return max(
        (_climb(GaussianProcess(data, start)) for start in (free, polynomial)), key=lambda top: top.log_posterior
    )


def _climb(process: GaussianProcess) -> GaussianProcess:
    """By Newton's method, damped as Levenberg's."""
    data, damping = process.data, 1.0
    for _ in range(_NEWTON_STEPS):
        slope, curvature = process.slope_and_curvature
        step = np.linalg.solve(curvature + damping * np.eye(len(slope)), slope)
        if slope @ step < _CONVERGED:
            break
        tried = GaussianProcess(data, process.theta + step * min(1, _LARGEST_STEP / abs(step).max()))
        process, damping = (
            (tried, damping / 3) if tried.log_posterior > process.log_posterior else (process, 4 * damping + 0.1)
        )
    return process


def plausible(start: GaussianProcess, count: int, rng: np.random.Generator) -> list[GaussianProcess]:
    """Draws from the posterior of `theta`, by Hamiltonian Monte Carlo in the metric of the curvature at `start`."""
    root = lapack.dtrtri(np.linalg.cholesky(start.slope_and_curvature[1]), lower=1)[0]
    current, found, step = start, [], 0.8 * len(root) ** -0.25
    for _ in range(1 + count):
        momentum, process = rng.standard_normal(len(root)), current
        energy = 0.5 * momentum @ momentum - current.log_posterior
        for _ in range(_LEAPS):
            momentum += 0.5 * step * root @ process.slope_and_curvature[0]
            process = GaussianProcess(start.data, np.clip(process.theta + step * momentum @ root, -60, 20))
            if process.log_posterior < -energy - 50:  # it has diverged
                break
            momentum += 0.5 * step * root @ process.slope_and_curvature[0]
        is_taken = 0.5 * momentum @ momentum - process.log_posterior < energy + rng.exponential()
        current, step = (process, 1.15 * step) if is_taken else (current, 0.6 * step)
        found.append(current)
    return found[1:]
