"""What noise leaves unknown of a fit's optimum, against the optimum of the true means."""

import numpy as np
import pytest

from msamt_dist.analysis.noisy_slopes import noisy_slopes

SLOPES = np.column_stack([np.ones(12), np.linspace(0, 2, 12)])


def cloud(rng, together):
    x = np.vstack([[0.5, 0.5], rng.normal(0.5, 0.1, (50, 2))])
    noise = rng.normal(0, 0.1, (51, 1 if together else 12))
    return x, (x - 0.5) @ SLOPES.T + noise, np.ones(2), x[:, :1]


@pytest.mark.parametrize("together", [False, True], ids=["apart", "together"])
def test_the_errors_match_the_scatter_of_the_optimum_over_seeds(together):
    steps, errors, slopes = [], [], []
    for seed in range(30):
        found = noisy_slopes(*cloud(np.random.default_rng(seed), together))
        assert found.other_slopes == pytest.approx(np.array([[1, 0]]), abs=0.3)
        moves = np.linalg.solve(SLOPES.T @ SLOPES, found.pulls.T)[0]
        steps.append(moves[0]), errors.append(np.linalg.norm(moves[1:])), slopes.append(found.information)
    assert np.median(errors) == pytest.approx(np.sqrt(np.mean(np.square(steps))), rel=0.35)
    assert np.mean(slopes, axis=0) == pytest.approx(SLOPES.T @ SLOPES, rel=0.25)


def test_too_few_designs_give_nothing():
    x, residuals, ratios, others = cloud(np.random.default_rng(0), together=False)
    assert noisy_slopes(x[:9], residuals[:9], ratios, others[:9]) is None
