"""The Gaussian process against independent answers, and the emulator against the truth."""

import numpy as np
import pytest
from scipy.optimize import approx_fprime
from scipy.stats import qmc
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, Matern, WhiteKernel

from msamt_dist.analysis.emulator import Emulator
from msamt_dist.analysis.gaussian_process import GaussianProcess, TrainingSet, polynomials
from tests.analysis.known_functions import holds

X, POINTS = np.random.default_rng(0).random((25, 3)), np.random.default_rng(1).random((6, 3))
DATA = TrainingSet(X, np.sin(5 * X[:, 0]) + X[:, 1] * X[:, 2])
TERMS = polynomials(POINTS).reshape(len(POINTS), -1)


def test_without_its_additive_part_it_is_scikit_learns():
    lengths, theta = np.array([0.4, 1, 2]), DATA.prior_mean.copy()
    theta[:3], theta[3:6], theta[-3:] = -2 * np.log(lengths), -60, np.log([0.7, 0.2, 1e-3])
    kernel = ConstantKernel(10) + 0.7 * RBF(lengths) + 0.2 * Matern(lengths, nu=1.5) + WhiteKernel(1e-3)
    mean, deviation = GaussianProcessRegressor(kernel, optimizer=None).fit(X, DATA.y).predict(POINTS, return_std=True)
    np.testing.assert_allclose(GaussianProcess(DATA, theta).predict(POINTS, TERMS), [mean, deviation**2], rtol=1e-5)


def test_the_slope_is_that_of_the_log_posterior():
    theta = DATA.prior_mean + np.random.default_rng(2).normal(1, 0.5, len(DATA.prior_mean))
    differences = approx_fprime(theta, lambda theta: GaussianProcess(DATA, theta).log_posterior, 1e-5)
    np.testing.assert_allclose(GaussianProcess(DATA, theta).slope_and_curvature[0], differences, atol=1e-3)


def test_drawn_functions_have_the_predicted_mean_and_variance():
    process, rng = GaussianProcess(DATA, DATA.prior_mean), np.random.default_rng(0)
    draws = np.vstack([process.functions(50, rng)(POINTS, TERMS)[1:] for _ in range(80)])
    mean, variance = process.predict(POINTS, TERMS)
    assert (abs(draws.mean(axis=0) - mean) < 0.1 * np.sqrt(variance)).all()
    np.testing.assert_allclose(draws.var(axis=0), variance, rtol=0.15)


@pytest.mark.parametrize("seed", range(3))
def test_a_band_is_narrow_among_the_samples_and_holds_the_truth_beyond_them(seed):
    def function(x):
        return np.sin(6 * x[:, 0]) * (1 + x[:, 1]) + x[:, 2] ** 2

    x, points = 0.5 * qmc.LatinHypercube(4, rng=seed).random(50), np.random.default_rng(seed).random((300, 4))
    emulator = Emulator(x, function(x), np.ones(4))
    inside, anywhere = emulator.band(0.5 * points), emulator.band(points)
    assert holds(inside, function(0.5 * points), 0).mean() > 0.9 and holds(anywhere, function(points), 0).mean() > 0.9
    assert np.median(inside.high - inside.low) < 0.05
    middle, corner = emulator.remoteness(np.array([[0.25] * 4, [1] * 4]))
    assert middle < 1.5 and corner > 4


def test_a_prediction_allows_for_a_variable_that_was_idle_only_where_the_samples_lie_and_spares_a_plane():
    x, points = qmc.LatinHypercube(3, rng=0).random(30), np.random.default_rng(0).random((200, 3))
    x[:, 0] = 0.5 * (x[:, 1] > 0.9) * x[:, 0]  # as after a search that has found the bound of x[0]
    x[:, 1] *= 0.1
    x[:, 2] = 0.3 + 0.4 * x[:, 2]

    def gated(x):
        return 2 * x[:, 0] * np.maximum(x[:, 1] - 0.2, 0) + 20 * (x[:, 2] - 0.5) ** 2

    emulator = Emulator(x, gated(x), np.ones(3))
    assert holds(emulator.band(points), gated(points), 0).mean() < 0.7
    assert holds(emulator.prediction(points), gated(points), 0).mean() > 0.9
    plane = Emulator(x, x @ [1, 2, 3], np.ones(3)).prediction(points)
    assert holds(plane, points @ [1, 2, 3], 0).all() and np.median(plane.high - plane.low) < 0.3
