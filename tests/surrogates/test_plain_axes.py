"""The model of outputs that are straight in the variables' own units, beside others that are straight on log axes."""

import numpy as np
import pytest
from scipy.optimize import approx_fprime

from msamt_dist.surrogates import warps
from msamt_dist.surrogates.kriging import FIRST_WEIGHTS, Kernel
from msamt_dist.surrogates.local_model import Learning
from msamt_dist.surrogates.plain_axes import NEARLY_A_PLANE, Unlog, interpolate_apart

RNG = np.random.default_rng(0)
TO_U = 0.3 * np.eye(5) + 0.02  # symmetric, like a metric
UNLOG = Unlog(TO_U, np.linalg.inv(TO_U), np.array([4.0, 3.0, 4.0, 2.0, 0.0]))
Z, NEW = RNG.normal(0, 0.4, (9, 5)), RNG.normal(0, 0.6, (4, 5))


def outputs(z):
    """A mass, the logarithm of a stress, and a gap. Four sizes are on log axes, and a shift is not."""
    u = z @ TO_U
    sizes, shift = np.exp(UNLOG.spans[:4] * u[:, :4]), u[:, 4]
    mass = (sizes - 1) @ [1, 2, 3, 4] + shift
    return np.column_stack([mass, -np.log(sizes) @ [1, 2, 0, 1], sizes[:, 0] - sizes[:, 1] - 2 * shift])


@pytest.fixture(scope="module")
def model():
    kernels, weights = (Kernel(Z, np.eye(5)), Kernel(UNLOG(Z), np.eye(5))), (FIRST_WEIGHTS, NEARLY_A_PLANE)
    return interpolate_apart(kernels, UNLOG, outputs(Z), np.zeros(3), warps.EITHER_SIDE, weights, Learning(15))[0]


def test_each_output_is_modelled_on_the_axes_on_which_it_is_straight(model):
    assert [group.tolist() for group in model.groups] == [[1], [0, 2]]
    assert model.warp.restore(model(NEW)) == pytest.approx(outputs(NEW), abs=1e-3)
    assert abs(model.held_out_errors(list(np.arange(9)[:, None]))).max() < 1e-3


def test_derivatives_match_finite_differences(model):
    assert model.tangent(NEW[0])[1] == pytest.approx(approx_fprime(NEW[0], lambda z: model(z[None])[0]), abs=1e-4)
    mix = np.array([0.3, 2.0, -1.0])
    differences = approx_fprime(np.zeros(5), lambda z: mix @ model.tangent(z)[1], 1e-6)
    assert model.hessian(mix) == pytest.approx(differences, abs=1e-3)
