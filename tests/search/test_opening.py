"""How many evaluations pass before the first step, and the way out of an infeasible start."""

import numpy as np
import pytest

from msamt_dist import Optimizer
from tests.search.test_basins import run

CUBE = [(0, 1)] * 12


def probes(function, seed):
    trials = run(function, CUBE, 200, seed=seed, stop=30)[1]
    return sum(trial.info["source"] == "initial design" for trial in trials) - 2  # the start, and the middle


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_only_a_goal_that_bends_gets_two_probes_for_each_variable(seed):
    assert probes(lambda x: (x @ np.arange(1, 13), [np.sum(1 / (0.1 + x)) - 30]), seed) == 12 + 3
    assert probes(lambda x: np.sum((x - 0.45) ** 2), seed) == 2 * 12


def test_many_variables_start_near_the_middle_and_no_two_are_alike():
    [few], [many] = Optimizer([(0, 1)] * 4, seed=1).ask(), Optimizer(CUBE, seed=1).ask()
    assert few.x.tolist() == [0.5] * 4
    assert any((trial.x == 0.5).all() for trial in run(lambda x: x @ x, CUBE, stop=30)[1])
    assert len(set(many.x)) == 12 and abs(many.x - 0.5).max() <= 0.1


def test_the_leader_has_every_worker_while_it_gains():
    for seed in (1, 2, 3):
        _, trials = run(lambda x: (x.sum(), [np.sum(1 / (0.1 + x)) - 30]), CUBE, 600, batch=8, seed=seed, stop=48)
        assert {trial.info.get("region") for trial in trials if trial.info["source"] != "initial design"} == {1}


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2])
def test_a_start_that_breaks_many_limits_of_many_variables_is_soon_left(seed):
    rng = np.random.default_rng(seed)
    allowed, normals = rng.uniform(0.15, 0.85, 100), rng.standard_normal((50, 100)) * (rng.random((50, 100)) < 0.25)

    def limits(x):
        return np.arctan(normals @ (x - allowed) + 0.1 * normals**2 @ (x - allowed) ** 2) - 0.05

    optimizer, trials = run(lambda x: (x.mean(), limits(x)), [(0, 1)] * 100, 1000, seed=seed, stop=135)
    assert (limits(trials[0].x) > 0).sum() > 15 and optimizer.best.feasible
