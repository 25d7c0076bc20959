"""The local Kriging, its warps and the failure border, against closed forms and finite differences."""

import numpy as np
import pytest
from scipy.optimize import approx_fprime
from scipy.stats import multivariate_normal
from sklearn.gaussian_process.kernels import Matern

from msamt_dist.surrogates import kriging, warps
from msamt_dist.surrogates.border import fit_border
from msamt_dist.surrogates.kriging import Kernel, Kriging

WEIGHTS = np.array([0.5, 0.3, 0.2, 0.4, 0.1, 0.6, 0.05, 1e-4])
RNG = np.random.default_rng(0)
Z, NEW, TO_AXES = RNG.normal(0, 0.5, (30, 4)), RNG.normal(0, 0.5, (5, 4)), RNG.normal(0, 0.5, (4, 4))
Y = np.column_stack([np.sin(Z @ [1, 2, -1, 0.5]), np.expm1(Z[:, 0] * Z[:, 1])])


def textbook_covariance(a, b):
    """Of f(a) - f(0) with f(b) - f(0), from scikit-learn's Matern kernel and explicit features."""
    materns, zero = [Matern(kriging._LENGTH, nu=2.5), Matern(kriging._LENGTH * 0.6**0.5, nu=1.5)], np.zeros((1, 4))
    features = [
        lambda z: z,
        lambda z: (z**2).sum(axis=1, keepdims=True),
        lambda z: (z @ TO_AXES) ** 2,
        lambda z: np.einsum("ij,ik->ijk", z, z).reshape(len(z), -1),
        lambda z: np.einsum("ij,ik,il->ijkl", z, z, z).reshape(len(z), -1),
    ]
    parts = [feature(a) @ feature(b).T for feature in features]
    parts += [matern(a, b) - matern(a, zero) - matern(zero, b) + 1 for matern in materns]
    return np.tensordot(WEIGHTS[:-1], parts, 1)


OWN = textbook_covariance(Z, Z) + WEIGHTS[-1] * (np.eye(len(Z)) + 1)


@pytest.fixture
def model():
    return Kriging(Kernel(Z, TO_AXES), WEIGHTS).fit(Y)


def learned(z, y):
    kernel, weights = Kernel(z, np.eye(z.shape[1])), np.array(kriging.FIRST_WEIGHTS)
    for _ in range(25):
        fitted = Kriging(kernel, weights).fit(y[:, None])
        weights = fitted.better_weights()
    return fitted


def test_the_posterior_is_the_textbook_one(model):
    cross = textbook_covariance(NEW, Z)
    means, covariance = model.posterior(NEW)
    assert means == pytest.approx(cross @ np.linalg.solve(OWN, Y), abs=1e-7)
    assert covariance == pytest.approx(textbook_covariance(NEW, NEW) - cross @ np.linalg.solve(OWN, cross.T), abs=1e-7)


def test_the_likelihood_is_the_normal_density_at_the_best_scale(model):
    exact = [multivariate_normal(cov=OWN * model.scale[k] ** 2).logpdf(Y[:, k]) / len(Z) for k in range(2)]
    assert model.log_likelihood(Y) - np.log(2 * np.pi * np.e) / 2 == pytest.approx(exact, abs=1e-6)


def test_derivatives_match_finite_differences(model):
    for point in (NEW[0], np.zeros(4)):
        assert model.tangent(point)[1] == pytest.approx(approx_fprime(point, lambda z: model(z[None])[0]), abs=1e-4)
    mix = np.array([0.3, 2.0])
    differences = approx_fprime(np.zeros(4), lambda z: mix @ model.tangent(z)[1], 1e-6)
    assert model.hessian(mix) == pytest.approx(differences, abs=1e-3)
    assert model.slope_covariance == pytest.approx(model.posterior(1e-5 * np.eye(4))[1] / 1e-10, abs=1e-3)


def test_held_out_errors_are_those_of_refitting(model):
    test, rest = np.arange(7), np.arange(7, 30)
    refitted = Kriging(Kernel(Z[rest], TO_AXES), WEIGHTS).fit(Y[rest])
    # The noise of the origin is shared, so a refit's prediction of an observation includes its share of it.
    expected = refitted(Z[test])[:, 0] + WEIGHTS[-1] * refitted.alpha[:, 0].sum() - Y[test, 0]
    assert model.held_out_errors([test, rest])[test, 0] == pytest.approx(expected, abs=1e-6)


def test_a_quadratic_is_recovered_from_samples_at_very_different_distances():
    z = Z * np.geomspace(1e-6, 1, len(Z))[::-1, None] ** (np.arange(len(Z)) > 19)[:, None]
    hessian, slope = TO_AXES @ TO_AXES.T, np.array([1, -2, 0, 3.0])
    fitted = learned(z, z @ slope + np.einsum("ij,jk,ik->i", z, hessian, z) / 2)
    assert fitted.hessian(np.ones(1)) == pytest.approx(hessian, abs=1e-5)
    assert fitted.tangent(np.zeros(4))[1][0] == pytest.approx(slope, abs=1e-7)


def test_noise_is_found_and_smoothed():
    rng = np.random.default_rng(1)
    z = rng.normal(0, 0.5, (120, 4))
    fitted = learned(z, z[:, 0] + 0.05 * rng.standard_normal(len(z)))
    assert np.sqrt(fitted.weights[kriging.NOISE]) * fitted.scale[0] == pytest.approx(0.05, rel=0.5)


def test_the_warp_that_straightens_an_output_is_chosen():
    plane = Z @ [1, 2, -1, 0.5]
    y = np.column_stack([plane, np.expm1(2 * plane), -np.expm1(-2 * plane)])
    likelihood = Kriging(Kernel(Z, np.eye(4)), np.array([1, 0, 0, 0, 0, 0.01, 0, 0])).log_likelihood
    warp = warps.choose_warp(y, np.zeros(3), warps.EITHER_SIDE, likelihood)
    assert warp.power.tolist() == [1, 0, 0]
    assert np.corrcoef(plane, warp(y).T)[0].min() > 0.99
    assert (np.sign(warp(y)) == np.sign(y)).all()
    assert warp.restore(warp(y)) == pytest.approx(y)


def test_the_border_lies_midway_between_good_and_failed_points():
    normal, level = fit_border(np.array([[0, 0], [0.2, 1], [0.2, -1]]), np.array([[0.6, 0], [0.9, 0.5]]))
    assert normal == pytest.approx([1, 0], abs=0.01)
    assert level == pytest.approx(0.4, abs=0.01)


def test_scattered_failures_give_no_border():
    assert fit_border(Z[:24], 0.3 * Z[24:]) is None
