import sys

import numpy as np
import pytest
from optproblems import cec2005 as reference
from optproblems import continuous
from scipy.optimize import minimize, rosen

from msamt_dist.errors import InputError
from msamt_dist.problems import get_problem
from msamt_dist.problems.cec2005 import draw_rotation

CEC = {"F6": 3, "F7": 8, "F8": 9, "F9": 10, "F10": 14, "F11": 16, "F12": 18, "F13": 19, "F14": 20}
CLASSIC = {
    "F1": (5.12, lambda x: sum(i * v * v for i, v in enumerate(x, 1))),
    "F2": (2.048, rosen),
    "F3": (32.768, continuous.ackley),
    "F4": (600, continuous.griewank),
    "F5": (5.12, continuous.RastriginFunction()),
}


def function(name, dimension, **options):
    evaluate = get_problem(name, dimension=dimension, **options).evaluate
    return lambda x: evaluate({"x": x})["value"]


@pytest.mark.parametrize("name", CLASSIC)
def test_classic_functions_agree_with_other_implementations(name):
    bound, expected = CLASSIC[name]
    assert get_problem(name, dimension=7).variables == {"x": {"low": -bound, "high": bound, "size": 7}}
    for x in np.random.default_rng(0).uniform(-bound, bound, (5, 7)):
        assert function(name, 7)(x) == pytest.approx(expected(x), rel=1e-12)


@pytest.mark.parametrize("dimension", [2, 10, 30, 50])
@pytest.mark.parametrize("name", CEC)
def test_cec_functions_agree_with_optproblems(name, dimension):
    problem, ours = get_problem(name, dimension=dimension), function(name, dimension)
    theirs = getattr(reference, f"F{CEC[name]}")(dimension)
    low, high = theirs.min_bounds[0], theirs.max_bounds[0]
    assert problem.variables == {"x": {"low": low, "high": high, "size": dimension}}
    optimum = np.array(theirs.get_optimal_solutions()[0].phenome)
    for x in [*np.random.default_rng(0).uniform(low, high, (2, dimension)), optimum + 0.01, np.zeros(dimension)]:
        assert ours(x) == pytest.approx(theirs.objective_function(x), rel=1e-9)
    assert ours(optimum) == pytest.approx(problem.best_known, abs=1e-9)


@pytest.mark.parametrize("dimension", [20, 100])
@pytest.mark.parametrize("name", CEC)
def test_drawn_rotations_keep_the_optimum_and_follow_the_seed(name, dimension):
    data = getattr(reference, f"F{CEC[name]}")
    optimum = np.atleast_2d(data.offsets)[0, :dimension].copy()
    if name == "F7":
        optimum[::2] = -32
    assert function(name, dimension)(optimum) == pytest.approx(data.bias, abs=1e-9)
    first, again, other = (function(name, dimension, seed=seed)(np.ones(dimension)) for seed in (0, 0, 1))
    assert first == again > data.bias
    assert (first == other) == (name == "F8")  # the one without a rotation


@pytest.mark.parametrize("condition", [1, 2, 300])
def test_a_drawn_rotation_has_its_condition_number(condition):
    stretches = np.linalg.svd(draw_rotation(20, condition, np.random.default_rng(0)), compute_uv=False)
    assert (stretches.min(), stretches.max()) == pytest.approx((1, condition))


@pytest.mark.parametrize("name", ["F1", "F2", "F6"])
def test_a_shift_moves_the_optimum_within_the_box_and_keeps_its_value(name):
    problem = get_problem(name, dimension=2, shift=True)
    found = [
        minimize(function(name, 2, **options), np.zeros(2), method="Nelder-Mead", options={"maxfev": 2000}, tol=1e-7)
        for options in ({}, {"shift": True}, {"shift": True, "seed": 1})
    ]
    assert [result.fun for result in found] == pytest.approx([problem.best_known] * 3, abs=1e-6)
    assert all(abs(result.x).max() <= 0.8 * problem.variables["x"]["high"] for result in found[1:])
    assert len({tuple(result.x.round(2)) for result in found}) == 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "takes dimension, shift, seed"),
        ({"dimension": 101}, "`dimension` is 101; give a whole number from 2 to 100"),
        ({"dimension": "ten"}, "`dimension` is 'ten'"),
        ({"dimension": 10, "shift": 0.3}, "`shift` is 0.3; give true or false"),
        ({"dimension": 10, "seed": -1}, "`seed` is -1"),
        ({"dimension": 10, "number": 3}, "takes dimension, shift, seed"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(InputError, match=message):
        get_problem("F8", **options)


def test_a_vector_of_another_size_is_refused():
    with pytest.raises(ValueError, match="dimension 3, but x has 1"):
        function("F1", 3)([1.0])


def test_without_the_extra_the_classic_functions_work_and_the_others_name_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "optproblems", None)
    assert function("F1", 2)([1, 1]) == 3
    with pytest.raises(InputError, match=r"msamt-dist\[cec\]"):
        get_problem("F6", dimension=10)
