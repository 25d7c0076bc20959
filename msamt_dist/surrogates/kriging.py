"""Kriging around a sample at the origin, whose value is taken as 0.

The covariance is a weighted sum of parts, from a plane to a free form, and the likelihood sets the weights. So few
samples give a plane or a bowl, and more give a full quadratic and what lies beyond it. Every part vanishes at the
origin, which keeps the digits of samples that are a million times nearer than others.

    z   (n, D)  samples, at a distance of about 1
    d   (n, D)  the same along the variables' own axes: z @ to_axes
"""

from functools import cached_property

import numpy as np
from scipy.linalg import lapack

PLANE, BOWL, SEPARABLE, QUADRATIC, CUBIC, SMOOTH, ROUGH, NOISE = range(8)
FIRST_WEIGHTS = (1.0, 0.2, 0.2, 0.02, 0.005, 0.02, 0.005, 1e-6)
_LEAST_WEIGHT = 1e-10
_LEAST_PLANE = 0.08  # without a floor, a model near its minimum stops asking for the slope
_LEAST_NOISE = 1e-18
_LENGTH = 1.2  # of the Matern parts


class Kernel:
    """The covariance parts of one set of samples, which all outputs share."""

    def __init__(self, z: np.ndarray, to_axes: np.ndarray) -> None:
        self.z, self.to_axes = z, to_axes
        self.rate = 5**0.5 / _LENGTH
        self.norms = np.einsum("ij,ij->i", z, z)
        self.squares = (z @ to_axes) ** 2
        self.rises = self.rise(self.norms)
        self.noise_shares: np.ndarray | float = 1.0  # of the noise's weight, at each sample
        self.offset: float | None = None  # the prior variance of the value at the origin, if that is no sample

    @cached_property
    def own_parts(self) -> np.ndarray:
        return self.parts(self.z)

    def noise_in(self, matrix: np.ndarray) -> float:
        """The inner product of a matrix (n, n) with the noise's part of the covariance."""
        return float((matrix.diagonal() * self.noise_shares).sum() + (0 if self.offset else matrix.sum()))

    def rise(self, squared: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """1 minus the Matern 5/2 and 3/2 correlations, exact also at tiny distances."""
        r = self.rate * np.sqrt(squared)
        fall = np.expm1(-r)
        tail = r * (1 + fall)
        rough = -fall - tail
        return rough - r / 3 * tail, rough

    def parts(self, a: np.ndarray) -> np.ndarray:
        """(7, len(a), n): each part's covariance of the points a with the samples."""
        parts = np.empty((NOISE, len(a), len(self.z)))
        norms = np.einsum("ij,ij->i", a, a)[:, None]
        inner = np.matmul(a, self.z.T, out=parts[PLANE])
        np.multiply(norms, self.norms, out=parts[BOWL])
        np.matmul((a @ self.to_axes) ** 2, self.squares.T, out=parts[SEPARABLE])
        np.square(inner, out=parts[QUADRATIC])
        np.multiply(inner, parts[QUADRATIC], out=parts[CUBIC])
        apart = self.rise(np.maximum(norms + self.norms - 2 * inner, 0))
        for part, own, theirs, between in zip((SMOOTH, ROUGH), self.rise(norms), self.rises, apart, strict=True):
            np.subtract(own + theirs, between, out=parts[part])
        return parts


class Kriging:
    """One factorisation for any number of outputs. Construct, then `fit`."""

    def __init__(self, kernel: Kernel, weights: np.ndarray) -> None:
        self.kernel, self.weights = kernel, weights
        covariance = _weighted(weights, kernel.own_parts)
        covariance += kernel.offset or weights[NOISE]  # the origin's own noise is in every difference
        diagonal = covariance.diagonal() + weights[NOISE] * kernel.noise_shares + 1e-300
        for jitter in (1e-12, 1e-9, 1e-6, 1e-3, 1):
            np.fill_diagonal(covariance, diagonal * (1 + jitter))
            factor, trouble = lapack.dpotrf(covariance, lower=1)
            if not trouble:
                break
        self.log_determinant = 2 * np.log(factor.diagonal()).sum()
        self.whiten = lapack.dtrtri(factor, lower=1, overwrite_c=1)[0]

    def fit(self, y: np.ndarray) -> "Kriging":
        """y is (n, outputs)."""
        white = self.whiten @ y
        self.scale = np.sqrt((white**2).mean(axis=0)) + 1e-150
        self.alpha = self.whiten.T @ white
        return self

    @cached_property
    def precision(self) -> np.ndarray:
        return self.whiten.T @ self.whiten

    def log_likelihood(self, y: np.ndarray) -> np.ndarray:
        """Of each column of y, per sample, at its own best scale and less a constant."""
        return -0.5 * (np.log(((self.whiten @ y) ** 2).mean(axis=0) + 1e-300) + self.log_determinant / len(y))

    def better_weights(self, noise_credit: float = 1.0, sizes: np.ndarray | None = None) -> np.ndarray:
        """One fixed-point step up the likelihood (MacKay): each part's share of the fit over its expected share.

        A `noise_credit` under 1 leans towards interpolation. The outputs count alike, or if they share a unit,
        by their size in it: `sizes` is the worth of 1 in each.
        """
        varies = self.scale > 1e-100
        alpha = self.alpha[:, varies] / self.scale[varies]
        if not alpha.size:
            return self.weights
        shares = np.ones(alpha.shape[1]) if sizes is None else (sizes * self.scale)[varies] ** 2 + 1e-300
        observed = (alpha * (shares / shares.sum())) @ alpha.T
        parts = self.kernel.own_parts.reshape(NOISE, -1)
        used, expected = (np.append(parts @ m.ravel(), self.kernel.noise_in(m)) for m in (observed, self.precision))
        used[NOISE] *= noise_credit
        weights = self.weights * np.clip(abs(used) / (abs(expected) + 1e-300), 0.1, 10)
        floors = [_LEAST_PLANE, *[_LEAST_WEIGHT] * 6, _LEAST_NOISE]
        return np.maximum(weights / weights.sum(), floors)

    def held_out_errors(self, folds: list[np.ndarray]) -> np.ndarray:
        """(n, outputs): the cross-validation errors, without refitting."""
        errors = np.empty(self.alpha.shape)
        for test in folds:
            errors[test] = -np.linalg.lstsq(self.precision[np.ix_(test, test)], self.alpha[test], rcond=None)[0]
        return errors

    def __call__(self, z: np.ndarray) -> np.ndarray:
        return self.cross(z) @ self.alpha

    def posterior(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The means at the points z, and their covariance, in units of `scale` squared. Both include any offset."""
        offset = self.kernel.offset or 0.0
        cross = self.cross(z) + offset
        explained = cross @ self.whiten.T
        prior = _weighted(self.weights, Kernel(z, self.kernel.to_axes).own_parts) + offset
        return cross @ self.alpha, prior - explained @ explained.T

    def tangent(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The means (outputs,) and gradients (outputs, D) at one point."""
        return self.cross(point[None])[0] @ self.alpha, self.alpha.T @ self._cross_gradient(point)

    def hessian(self, mix: np.ndarray) -> np.ndarray:
        """At the origin, of the outputs' sum weighted by `mix`."""
        kernel, weights, alpha = self.kernel, self.weights, self.alpha @ mix
        r = kernel.rate * np.sqrt(kernel.norms)
        bend = kernel.rate**4 * (weights[SMOOTH] / 3 + weights[ROUGH] / (r + 1e-100)) * np.exp(-r)
        outer = alpha * (2 * weights[QUADRATIC] + bend)
        hessian = (kernel.z.T * outer) @ kernel.z
        hessian += (kernel.to_axes * (2 * weights[SEPARABLE] * (alpha @ kernel.squares))) @ kernel.to_axes.T
        even = alpha @ (2 * weights[BOWL] * kernel.norms + self._pull(np.zeros(1)) - self._pull(r))
        return hessian + even * np.eye(len(hessian))

    @cached_property
    def slope_covariance(self) -> np.ndarray:
        """How unsure the gradient at the origin is, in units of `scale` squared."""
        dim = self.kernel.z.shape[1]
        explained = self.whiten @ self._cross_gradient(np.zeros(dim))
        prior = self.weights[PLANE] + self._pull(np.zeros(1))
        return prior * np.eye(dim) - explained.T @ explained

    def _pull(self, r: np.ndarray) -> np.ndarray:
        """The slope of the weighted Matern rises, over the distance."""
        return self.kernel.rate**2 * (self.weights[SMOOTH] / 3 * (1 + r) + self.weights[ROUGH]) * np.exp(-r)

    def cross(self, z: np.ndarray) -> np.ndarray:
        return _weighted(self.weights, self.kernel.parts(z))

    def _cross_gradient(self, point: np.ndarray) -> np.ndarray:
        kernel, weights = self.kernel, self.weights
        inner, norm = kernel.z @ point, point @ point
        r = kernel.rate * np.sqrt(np.maximum(np.append(norm + kernel.norms - 2 * inner, norm), 0))
        pull = self._pull(r)
        gradient = (weights[PLANE] + (2 * weights[QUADRATIC] + 3 * weights[CUBIC] * inner) * inner + pull[:-1])[
            :, None
        ] * kernel.z
        if norm:
            gradient += (2 * weights[BOWL] * kernel.norms + pull[-1] - pull[:-1])[:, None] * point
            gradient += kernel.squares @ (2 * weights[SEPARABLE] * (point @ kernel.to_axes) * kernel.to_axes).T
        return gradient


def _weighted(weights: np.ndarray, parts: np.ndarray) -> np.ndarray:
    return (weights[:NOISE] @ parts.reshape(NOISE, -1)).reshape(parts.shape[1:])
