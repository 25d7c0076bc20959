import numpy as np
import pytest

from msamt_dist.surrogates.kriging import Kernel
from msamt_dist.surrogates.smoothing import Smoother

POINTS = np.random.default_rng(0).uniform(-1, 1, (200, 2))
MEANS = 5 + (POINTS**2).sum(axis=1)
DRAWS = np.random.default_rng(1).standard_normal(200)


def smoothed(noise):
    return Smoother(Kernel(POINTS, np.eye(2)), (MEANS + noise)[:, None])


def test_even_noise_leaves_the_error_of_a_regression():
    model = smoothed(0.1 * DRAWS)
    terms = np.column_stack([np.ones(200), POINTS, (POINTS**2).sum(axis=1)])
    error = 0.1 * np.linalg.inv(terms.T @ terms)[0, 0] ** 0.5
    assert model.noise[0] == pytest.approx(0.1, rel=0.25)
    assert model.errors(np.zeros(2))[0] == pytest.approx(error, rel=0.5)
    assert model.level[0] == pytest.approx(5, abs=2 * error)


def test_noise_that_grows_with_the_value_is_small_at_the_minimum():
    noise = (0.02 + 0.3 * (MEANS - 5)) * DRAWS
    assert 0.01 < smoothed(noise).noise[0] < noise.std() / 3


def test_outliers_do_not_move_the_mean():
    noise = 0.1 * DRAWS
    noise[np.argsort(MEANS)[:30:6]] -= 4
    assert smoothed(noise).level[0] == pytest.approx(5, abs=0.05)
