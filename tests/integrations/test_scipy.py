import os

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, OptimizeWarning, minimize

from msamt_dist import InputError, scipy_method

BOX = [(-2, 2)] * 2


def bowl(x, centre=1.0):
    return np.sum((x - centre) ** 2)


def test_the_example_agrees_with_slsqp(example):
    scope = example("SciPy")
    result = scope["result"]
    exact = minimize(scope["cost"], [0, 0], method="SLSQP", bounds=BOX, constraints=scope["disc"])
    assert result.success and result.status == 0 and result.maxcv == 0 and result.nfev == 100
    assert result.fun == pytest.approx(exact.fun, rel=0.02)


@pytest.mark.parametrize(
    ("constraints", "excesses"),
    [
        ({"type": "ineq", "fun": lambda x, least: x - least, "args": (0.75,)}, [0.25, -0.25]),
        ([{"type": "eq", "fun": lambda x: x[0] - 0.5}], [-1e-3, -1e-3]),
        (LinearConstraint([[1, 1], [1, -1]], [-np.inf, 0], [1, 2]), [0.5, 0.5, -2.5]),
        ([NonlinearConstraint(np.prod, -np.inf, 1), LinearConstraint([1, 0], 0)], [-0.5, -0.5]),
    ],
)
def test_each_kind_of_constraint(constraints, excesses):
    result = minimize(bowl, [0.5, 1], method=scipy_method, bounds=BOX, constraints=constraints, options={"maxfev": 1})
    assert np.ravel(result.outputs["constraints"]) == pytest.approx(excesses)
    assert result.maxcv == max(0, *excesses) and result.success == (max(excesses) <= 0)


def test_args_jac_and_a_start_outside_the_bounds():
    def with_gradient(x, centre):
        return np.array([bowl(x, centre)]), 2 * (x - centre)

    settings = {"args": (3,), "jac": True, "bounds": Bounds(-2, 2), "options": {"maxiter": 1}}
    with pytest.warns(OptimizeWarning, match="tol"):
        result = minimize(with_gradient, [5, 0], method=scipy_method, tol=1e-3, **settings)
    assert result.x.tolist() == [2, 0] and result.fun == 10


def test_both_kinds_of_callback():
    def stop_at_three(intermediate_result):
        if intermediate_result.nfev == 3:
            raise StopIteration

    assert minimize(bowl, [0, 0], method=scipy_method, bounds=BOX, callback=stop_at_three).nfev == 3
    seen = []
    result = minimize(bowl, [0, 0], method=scipy_method, bounds=BOX, callback=seen.append, options={"maxfev": 4})
    assert len(seen) == 4 and seen[-1].tolist() == result.x.tolist()


def test_workers_and_failed_evaluations(shared_ray):
    def fragile(x):
        if x[0] < -1:
            raise RuntimeError("diverged")
        return os.getpid()

    options = {"workers": 2, "maxfev": 8, "seed": 1}
    result = minimize(fragile, [-2, 0], method=scipy_method, bounds=BOX, options=options)
    assert result.success and result.nfev == 8 and result.fun != os.getpid()
    assert "diverged" in result.history[0]["error"]


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({}, "finite bounds"),
        ({"bounds": [(0, None), (0, 1)]}, "finite bounds"),
        ({"bounds": [(0, 1)] * 3}, "expected 2"),
        ({"bounds": BOX, "constraints": {"fun": bowl}}, "is no constraint"),
    ],
)
def test_bad_input_is_named(settings, cause):
    with pytest.raises(InputError, match=cause):
        minimize(bowl, [0, 0], method=scipy_method, **settings)
