"""A local model on a trend, against outputs whose relation to the trend is known."""

import numpy as np
import pytest

from msamt_dist.surrogates import warps
from msamt_dist.surrogates.kriging import FIRST_WEIGHTS, Kernel
from msamt_dist.surrogates.local_model import Learning
from msamt_dist.surrogates.trend import Trend, interpolate_on_trend

DIM = 5
RNG = np.random.default_rng(0)
ORIGIN, COARSE, REAL, HELD_OUT = (0.5 * RNG.standard_normal((count, DIM)) for count in (1, 80, 14, 20))
HESSIAN = np.diag(np.arange(1.0, DIM + 1)) + 0.5
TILT = 0.1 * np.arange(DIM)


def shape(z):
    return np.einsum("ij,jk,ik->i", z, HESSIAN, z) / 2 + z[:, 0]


def real_outputs(z):
    """One that is a multiple of the trend but for a plane, and one that has nothing to do with it."""
    return np.column_stack([1.5 * shape(z) + z @ TILT, z @ TILT])


@pytest.fixture(scope="module")
def model():
    of_trend = (shape(COARSE) - shape(ORIGIN))[:, None].repeat(2, axis=1)
    trend = Trend(Kernel(COARSE - ORIGIN, np.eye(DIM)), ORIGIN[0])
    y, weights = np.vstack([real_outputs(REAL), of_trend]), (list(FIRST_WEIGHTS), list(FIRST_WEIGHTS))
    return interpolate_on_trend(Kernel(REAL, np.eye(DIM)), trend, y, np.zeros(2), warps.PLAIN, weights, Learning(5))[0]


def test_each_output_learns_how_far_to_trust_the_trend(model):
    assert model.kriging.factor == pytest.approx([1.5, 0], abs=0.05)
    assert model.kriging.explained[0] > 0.9 > 0.3 > model.kriging.explained[1]


def test_it_meets_the_real_samples_and_foresees_a_curvature_that_they_cannot_show(model):
    assert model.warp.restore(model(REAL)) == pytest.approx(real_outputs(REAL), abs=0.01)
    assert model.warp.restore(model(HELD_OUT)) == pytest.approx(real_outputs(HELD_OUT), abs=0.2)
    assert model.hessian(np.array([model.warp.reach[0], 0])) == pytest.approx(1.5 * HESSIAN, abs=0.3)


def test_its_slopes_are_those_of_its_values(model):
    values, slopes = model.tangent(HELD_OUT[0])
    assert values == pytest.approx(model(HELD_OUT[:1])[0])
    assert slopes == pytest.approx((model(HELD_OUT[0] + 1e-5 * np.eye(DIM)) - values).T / 1e-5, abs=1e-3)
