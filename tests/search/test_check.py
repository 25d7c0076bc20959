"""The check of the best design, against optima that are known."""

import json

import numpy as np
import pytest

from msamt_dist import Optimizer
from tests.search.test_basins import run

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

CUBE = [(0, 1)] * 3


def bowl(x):
    return 1 + (np.cosh(2 * (x - 0.3)) - 1).sum()


def checks(trials):
    return [trial for trial in trials if trial.info["source"] == "slope check"]


@pytest.mark.parametrize("batch", [pytest.param(1, marks=pytest.mark.slow), 8])
@pytest.mark.parametrize(
    ("function", "rules", "least"),
    [
        (bowl, [], 1),
        (lambda x: (1 + x.sum(), [0.2**3 - x.prod()]), [], 1.6),
        (lambda x: 1 + x.sum(), [], 1),
        (lambda x: bowl(x + np.array([-0.1, 0, 0.1])), ["x[0] <= x[1]", "x[1] <= x[2]"], 2 * np.cosh(0.2) - 1),
        (lambda x: bowl(x), ["sum(x) == 1.2"], 3 * np.cosh(0.2) - 2),
        (lambda x: None if x[0] > 0.302 else bowl(x), [], 1),
        (lambda x: float(f"{bowl(x):.5g}"), [], 1),
    ],
    ids=["inside", "on a constraint", "in a corner", "between rules", "on an equality", "beside failures", "5 digits"],
)
def test_converged_is_said_after_a_check_and_is_true(function, rules, least, batch):
    runs = [run(function, CUBE, 120, batch, seed, rules=rules, x0=[0.2, 0.4, 0.6]) for seed in (1, 2, 3)]
    for optimizer, trials in runs:
        assert not optimizer.converged or (optimizer.checked and len(checks(trials)) >= 6)
        assert not optimizer.converged or optimizer.best.value == pytest.approx(least, rel=5e-4)
        assert not any(optimizer._problem.rules.broken(trial.x) for trial in trials)
    assert sum(optimizer.converged for optimizer, _ in runs) >= 2


def test_a_descent_that_never_moved_a_variable_is_sent_on():
    """The imported samples close in on a point of the plane x[2] = 0.6, and leave the models blind across it."""
    optimizer, rng = Optimizer(CUBE, 60, seed=1), np.random.default_rng(0)
    for x in [0.3, 0.3, 0.6] + rng.normal(0, np.geomspace(0.1, 1e-5, 40)[:, None], (40, 3)) * [1, 1, 1e-9]:
        optimizer.add(x, bowl(x))
    for _ in range(60):
        assert not optimizer.converged or optimizer.best.value < 1.001
        [trial] = optimizer.ask()
        optimizer.tell(trial, bowl(trial.x))
    assert optimizer.best.value < 1.0001


def test_a_descent_that_ends_before_it_could_know_a_hessian_is_checked_before_other_basins_are_tried():
    for seed in (1, 2, 3):
        _, trials = run(lambda x: 1 + x.sum(), [(0, 1)] * 9, 200, seed=seed, stop=50)
        sources = [trial.info["source"] for trial in trials]
        assert "exploration" not in sources[: sources.index("slope check")]


def test_steps_of_a_mesh_are_not_taken_for_an_optimum():
    for seed in (1, 2, 3):
        optimizer, _ = run(lambda x: bowl(np.round(x / 0.03) * 0.03), CUBE, 100, seed=seed, x0=[0.9, 0.8, 0.7])
        assert not optimizer.converged or optimizer.best.value < 1.01


def test_with_many_variables_and_few_evaluations_it_descends_and_claims_nothing():
    optimizer, trials = run(lambda x: np.cosh(3 * (x - 0.2)) @ np.arange(1, 21), [(0, 1)] * 20, 70)
    assert not checks(trials) and not optimizer.converged and not optimizer.checked


def test_discrete_variables_are_checked_at_their_next_levels():
    variables = {"a": {"low": 0, "high": 1}, "n": {"low": 0, "high": 20, "type": "integer"}, "c": {"choices": [*"pq"]}}
    optimizer, trials = run(lambda x: 1 + (x["a"] - 0.3) ** 2 + (x["n"] - 7) ** 2 / 50 + (x["c"] == "p"), variables, 80)
    assert optimizer.converged and optimizer.best.x == {"a": pytest.approx(0.3, abs=0.01), "n": 7, "c": "q"}
    assert {6, 8} <= {trial.x["n"] for trial in trials if trial.x["c"] == "q"}


def test_without_it_nothing_is_claimed():
    optimizer, trials = run(bowl, CUBE, method={"without": ["check"]})
    assert optimizer.best.value < 1.00001 and not checks(trials) and not optimizer.converged


def test_a_state_from_the_middle_of_a_check_goes_on_with_the_same_points():
    whole, trials = run(bowl, CUBE)
    broken, _ = run(bowl, CUBE, stop=checks(trials)[3].id)
    restored = Optimizer.from_state(json.loads(json.dumps(broken.state())))
    for _ in range(100 - checks(trials)[3].id):
        [trial] = restored.ask()
        restored.tell(trial, bowl(trial.x))
    assert restored.state() == whole.state() and restored.converged
