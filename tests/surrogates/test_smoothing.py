import numpy as np
import pytest

from msamt_dist.surrogates.kriging import Kernel
from msamt_dist.surrogates.smoothing import smooth

POINTS = np.random.default_rng(0).uniform(-1, 1, (200, 2))
MEANS = 5 + (POINTS**2).sum(axis=1)
DRAWS = np.random.default_rng(1).standard_normal(200)


def smoothed(noise):
    return smooth(Kernel(POINTS, np.eye(2)), (MEANS + noise)[:, None], np.ones(1, bool))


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


def test_the_noise_at_an_origin_high_on_a_steep_slope_is_that_of_its_neighbours():
    """The origin's height must be measured as the samples' are, or it is taken for a low and quiet one."""
    means = np.exp(4 * POINTS[:, 0])
    found = [
        smooth(Kernel(POINTS - [0.5, 0], np.eye(2)), rng.normal(means, 0.1 * means)[:, None], np.ones(1, bool)).noise[0]
        for rng in map(np.random.default_rng, range(5))
    ]
    assert np.median(found) == pytest.approx(0.1 * np.exp(2), rel=0.35)
