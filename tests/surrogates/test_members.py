import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.interpolate import RBFInterpolator
from scipy.spatial.distance import cdist
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel
from sklearn.svm import SVR

from msamt_dist.surrogates.geometry import squared_distances
from msamt_dist.surrogates.members import CubicRbf, GaussianKriging, Quadratic, SupportVectors

MEMBERS = [CubicRbf, Quadratic, SupportVectors, GaussianKriging]


def wavy(x):
    return np.sin(4 * x).sum(axis=1) + x[:, 0] * x[:, -1]


def sample(count, dim, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.random((count, dim))
    return x, wavy(x), rng.random((15, dim))


def unit_radius(x, new):
    radius = np.sqrt(x.var(axis=0).sum())
    return (x - x.mean(axis=0)) / radius, (new - x.mean(axis=0)) / radius


def test_squared_distances_agree_with_scipy_and_are_never_negative():
    x, _, new = sample(20, 5)
    assert squared_distances(x, new) == pytest.approx(cdist(x, new, "sqeuclidean"))
    assert squared_distances(x + 1e3, x + 1e3).min() >= 0


@pytest.mark.parametrize(("count", "dim"), [(8, 1), (30, 3), (40, 20)])
def test_the_rbf_is_scipys_cubic_interpolant_with_a_linear_tail(count, dim):
    x, y, new = sample(count, dim)
    expected = RBFInterpolator(x, y, kernel="cubic", degree=1)(new)
    assert CubicRbf(x, y)(new) == pytest.approx(expected, abs=1e-5)


def test_the_rbf_fits_several_outputs_as_it_fits_each():
    x, y, new = sample(20, 3)
    both = CubicRbf(x, np.column_stack([y, y**2]))(new)
    assert both == pytest.approx(np.column_stack([CubicRbf(x, y)(new), CubicRbf(x, y**2)(new)]))


def test_the_rbf_takes_the_mean_of_a_repeated_sample():
    x, y, _ = sample(10, 2)
    model = CubicRbf(np.vstack([x, x[:1]]), np.append(y, y[0] + 1))
    assert model(x[:3]) == pytest.approx(y[:3] + np.array([0.5, 0, 0]), abs=1e-4)


def test_the_polynomial_recovers_a_quadratic_with_cross_terms():
    x, _, new = sample(25, 4)
    matrix = np.random.default_rng(1).standard_normal((4, 4))

    def quadratic(x):
        return ((x @ matrix) * x).sum(axis=1) - 3 * x[:, 1] + 7

    assert Quadratic(x, quadratic(x))(new) == pytest.approx(quadratic(new), abs=1e-5)


def test_with_more_samples_than_terms_the_polynomial_is_least_squares():
    x, y, new = sample(30, 1)
    assert Quadratic(x, y)(new) == pytest.approx(np.polyval(np.polyfit(x[:, 0], y, 2), new[:, 0]), abs=1e-5)


def test_with_fewer_samples_than_terms_the_polynomial_has_the_least_norm():
    x, y, new = sample(12, 6)

    def terms(z):
        return np.column_stack([np.ones(len(z)), np.sqrt(2) * z, (z[:, :, None] * z[:, None]).reshape(len(z), -1)])

    known, unseen = map(terms, unit_radius(x, new))
    expected = unseen @ np.linalg.pinv(known) @ (y - y.mean()) + y.mean()
    assert Quadratic(x, y)(new) == pytest.approx(expected, abs=1e-6)


def test_the_svr_predicts_as_scikit_learn_does():
    x, y, new = sample(30, 4)
    known, unseen = unit_radius(x, new)
    scaled = SVR(C=100, epsilon=0.01, gamma=0.5).fit(known, (y - y.mean()) / y.std()).predict(unseen)
    assert SupportVectors(x, y)(new) == pytest.approx(y.mean() + y.std() * scaled, abs=5e-3)


def test_kriging_is_a_gaussian_process_with_an_unknown_mean():
    x, y, new = sample(25, 3)
    known, unseen = unit_radius(x, new)
    found, misses = GaussianKriging(x, y)(new), []
    for gamma in np.geomspace(0.01, 10, 7):
        kernel = RBF((2 * gamma) ** -0.5) + ConstantKernel(1e5)  # a vague prior on the mean
        process = GaussianProcessRegressor(kernel, alpha=1e-8, optimizer=None).fit(known, y)
        misses.append(abs(process.predict(unseen) - found).max())
    assert min(misses) < 1e-4


@pytest.mark.parametrize("frequency", [1, 12])
def test_kriging_picks_a_length_that_suits_the_data(frequency):
    x, new = np.linspace(0, 1, 14)[:, None], np.linspace(0.1, 0.9, 30)[:, None]
    assert GaussianKriging(x, np.sin(frequency * x[:, 0]))(new) == pytest.approx(
        np.sin(frequency * new[:, 0]), abs=5e-3
    )


@pytest.mark.parametrize("member", MEMBERS)
def test_units_and_origin_do_not_matter(member):
    x, y, new = sample(20, 3)
    moved = member(0.7 + 1e-6 * x, 1e9 * y - 5e9)(0.7 + 1e-6 * new)
    assert (moved + 5e9) / 1e9 == pytest.approx(member(x, y)(new), abs=5e-3)


@pytest.mark.parametrize("member", MEMBERS)
def test_flat_data_give_a_flat_model(member):
    x, _, new = sample(10, 3)
    assert member(x, np.full(10, 4.0))(new) == pytest.approx(4)


@pytest.mark.parametrize("member", MEMBERS)
@settings(max_examples=25, deadline=None, derandomize=True)
@given(count=st.integers(1, 12), dim=st.integers(1, 15), distinct=st.integers(1, 12), gap=st.sampled_from([0, 1e-13]))
def test_too_few_repeated_or_nearly_repeated_samples_still_fit(member, count, dim, distinct, gap):
    x, _, new = sample(distinct, dim)
    x = x[np.arange(count) % distinct] + gap * np.arange(count)[:, None]
    model = member(x, wavy(x))
    assert np.isfinite(model(new)).all()
    assert model(x) == pytest.approx(wavy(x), abs=0.5 * np.ptp(wavy(x)) + 1e-6)


@pytest.mark.parametrize("member", MEMBERS)
def test_fitting_leaves_numpys_global_numbers_alone(member):
    x, y, _ = sample(10, 3)
    np.random.seed(0)
    member(x, y)
    assert np.random.random() == np.random.RandomState(0).random()
