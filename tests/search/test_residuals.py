"""The search on a fit's residuals, where their models are hard to keep."""

import numpy as np
import pytest

from msamt_dist import Optimizer

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

T = np.linspace(0, 4, 30)


def search(optimizer, residuals, budget):
    for _ in range(budget):
        (trial,) = optimizer.ask()
        optimizer.tell(trial, residuals(trial.x))
    return optimizer.best


def test_a_sample_far_up_an_exponential_does_not_spoil_the_models():
    def misses(x):
        return x[0] * np.exp(-x[1] * T) + x[2] - 2 * np.exp(-1.3 * T) - 0.4

    optimizer = Optimizer([(0, 5), (-2.5, 4), (-1, 1)], 100, seed=1, residuals=True)
    for x in [*np.random.default_rng(0).uniform([1, 1, 0], [3, 3, 1], (8, 3)), [2, -2.5, 0]]:
        optimizer.add(x, misses(x))
    assert search(optimizer, misses, 14).x == pytest.approx([2, 1.3, 0.4], abs=2e-3)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_variable_with_a_far_larger_effect_than_the_others_is_fitted(seed):
    def misses(x):
        return np.sinh(x - 0.3) * [1e4, 1, 1, 1, 1]

    assert search(Optimizer([(-1, 2)] * 5, 60, seed, residuals=True), misses, 60).x == pytest.approx(
        [0.3] * 5, abs=0.02
    )
