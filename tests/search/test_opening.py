"""How many evaluations pass before the first step, and the way out of an infeasible start."""

import numpy as np
import pytest

from tests.search.test_basins import run

CUBE = [(0, 1)] * 12


def probes(function, seed):
    trials = run(function, CUBE, 200, seed=seed, stop=30)[1]
    return sum(trial.info["source"] == "initial design" for trial in trials) - 1  # the start


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_only_a_goal_that_bends_gets_two_probes_for_each_variable(seed):
    assert probes(lambda x: (x @ np.arange(1, 13), [np.sum(1 / (0.1 + x)) - 30]), seed) == 12 + 3
    assert probes(lambda x: np.sum((x - 0.45) ** 2), seed) == 2 * 12 + 1  # and the move off the middle


def moved(function, start, **options):
    """For each design of the opening, how many variables are not where they began."""
    trials = run(function, [(0, 1)] * len(start), 200, stop=2 * len(start), **options)[1]
    return [(trial.x != start).sum() for trial in trials if trial.info["source"] == "initial design"]


@pytest.mark.parametrize("batch", [1, 8])
@pytest.mark.parametrize("x0", [None, [0.5] * 20])
def test_the_probes_of_many_variables_leave_the_middle_even_if_it_is_the_best_design(x0, batch):
    counts = moved(lambda x: np.sum((x - 0.5) ** 2), [0.5] * 20, x0=x0, batch=batch)
    assert set(counts[counts.index(20) :]) == {20} and counts.count(20) > 10


@pytest.mark.parametrize("start", [[0.5] * 4, [0.4] * 12])
def test_any_other_start_is_probed_where_it_is(start):
    assert max(moved(lambda x: np.sum((x - start) ** 2), start, x0=start)) == 1


def test_the_probes_go_on_from_the_middle_if_the_design_beside_it_fails():
    counts = moved(lambda x: None if (x != 0.5).all() else np.sum((x - 0.5) ** 2), [0.5] * 12)
    assert counts.count(12) == 1 and len(counts[counts.index(12) + 1 :]) > 10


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
