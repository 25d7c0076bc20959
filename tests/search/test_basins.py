"""Several descents for one objective, and no simulation of what is known."""

from collections import Counter

import numpy as np
import pytest

from msamt_dist import Optimizer

SQUARE = [(0, 1)] * 2
WELLS = np.array([[0.45, 0.55], [0.15, 0.15], [0.88, 0.2]])


def three_wells(x):
    """The one by the middle is the shallowest, and the last the deepest."""
    return (np.array([3, 2, 1]) + 25 * ((x - WELLS) ** 2).sum(axis=1)).min()


def run(function, bounds=SQUARE, budget=100, batch=1, seed=1, stop=None, **options):
    optimizer, trials = Optimizer(bounds, budget, seed, **options), []
    while len(trials) < (stop or budget):
        for trial in optimizer.ask(min(batch, budget - len(trials))):
            result = function(trial.x)
            optimizer.tell(trial, *(result if isinstance(result, tuple) else (result,)))
            trials.append(trial)
    return optimizer, trials


def regions_of(optimizer):
    return optimizer.state()["memory"]["kept"].get("allocation", {"regions": []})["regions"]


def near_repeats(points):
    """The share that lie within 0.01% of the ranges of an earlier one."""
    points = np.array(points, float)
    return np.mean([abs(points[:index] - points[index]).max(axis=1).min() < 1e-4 for index in range(1, len(points))])


@pytest.mark.slow
@pytest.mark.parametrize("batch", [1, 8])
def test_regions_find_the_deepest_well_and_list_the_others(batch):
    found = []
    for seed in range(1, 8):
        optimizer, _ = run(three_wells, budget=160, batch=batch, seed=seed)
        values = [design.value for design in (optimizer.best, *optimizer.alternatives)]
        assert values == sorted(values) and values[0] == pytest.approx(1, abs=1e-4)
        found.append([np.linalg.norm(other.x - WELLS, axis=1).argmin() for other in optimizer.alternatives])
    assert sum({0, 1} <= set(wells) for wells in found) >= 4


def test_without_regions_one_descent_stays_in_its_well():
    def narrow(x):
        return min(3 + ((x - 0.5) ** 2).sum(), 1 + 60 * ((x - 0.08) ** 2).sum())

    assert run(narrow)[0].best.value == pytest.approx(1, abs=1e-4)
    _, trials = run(narrow, method={"without": ["regions"]})
    assert {trial.info.get("region") for trial in trials} <= {1, None}


def test_one_descent_takes_all_of_a_small_budget():
    _, trials = run(lambda x: np.cosh(x - 0.3).sum(), [(0, 1)] * 20, budget=60)
    assert {trial.info.get("region") for trial in trials if trial.info["source"] != "initial design"} == {1}


def test_a_large_batch_holds_each_live_region_and_the_local_task():
    optimizer = Optimizer([(0, 1)] * 4, 2000, seed=1)
    shared = 0
    for _ in range(8):
        before = regions_of(optimizer)
        trials = optimizer.ask(48)
        after = regions_of(optimizer)
        live = set.intersection(*({r["number"] for r in at if r["status"] == "live"} for at in (before, after)))
        assert live <= {trial.info.get("region") for trial in trials}
        sources = {trial.info["source"] for trial in trials}
        shared += len(live) > 1 and {"local", *(f"region {number}" for number in live)} <= sources
        for trial in trials:
            optimizer.tell(trial, three_wells(trial.x[:2]) + three_wells(trial.x[2:]))
    assert shared >= 3


def test_a_region_that_closes_in_leaves_the_workers_to_others():
    _, trials = run(lambda x: 1 + np.cosh(x - 0.4).sum(), [(0, 1)] * 6, budget=400, batch=8)
    late = Counter(trial.info["source"] for trial in trials[120:320])
    assert late["local step"] < 50 < late["exploration"] + sum(late[f"region {number}"] for number in range(2, 20))


def test_a_retired_region_goes_on_if_a_late_result_of_it_is_the_best():
    def bowl(x):
        return 1 + np.cosh(3 * (x - 0.3)).sum()

    optimizer, late, retired = Optimizer([(0, 1)] * 3, 1000, seed=1), {}, set()
    for _ in range(100):
        for trial in optimizer.ask(4):
            if trial.info["source"] == f"region {trial.info.get('region')}" and trial.id % 7 == 0:
                late.setdefault(trial.info["region"], []).append(trial)
            else:
                optimizer.tell(trial, bowl(trial.x))
        retired = {region["number"] for region in regions_of(optimizer) if region["status"] in ("merged", "outclassed")}
        if retired & late.keys():
            break
    number = min(retired & late.keys())
    optimizer.tell(late[number][0], 0)
    optimizer.ask()
    assert [(region["number"], region["status"]) for region in regions_of(optimizer) if region["leads"]] == [
        (number, "live")
    ]


def test_the_leader_gets_most_of_many_workers_while_it_gains():
    _, trials = run(lambda x: np.cosh(4 * (x - 0.3)) @ np.arange(1, 17), [(0, 1)] * 16, budget=1000, batch=32, stop=128)
    assert max(Counter(trial.info.get("region") for trial in trials[64:]).values()) > 40


@pytest.mark.slow
def test_a_large_budget_leaves_a_narrow_valley_in_many_variables_time_to_converge():
    weights = np.geomspace(1, 1e6, 20)

    def valley(x):
        return 100 + weights @ np.sinh(4 * (x - 0.3)) ** 2

    assert run(valley, [(0, 1)] * 20, budget=1000, batch=8)[0].best.value < 100.01


def beam(design):
    area = design["width"] * design["height"]
    return {"steel": 7850, "aluminium": 2700}[design["alloy"]] * area, [3e4 / (area * design["height"]) - 100e6]


@pytest.mark.parametrize("seed", [1, 2])
def test_the_beam_is_not_polished_for_ever(seed):
    variables = {
        "width": {"low": 0.01, "high": 0.1},
        "height": {"low": 0.02, "high": 0.3},
        "alloy": {"choices": ["steel", "aluminium"]},
    }
    optimizer, trials = run(beam, variables, 60, seed=seed, rules=["height <= 4 * width"])
    assert optimizer.best.value == pytest.approx(2700 * 4 * (3e4 / 100e6 / 16) ** (2 / 3), rel=1e-4)
    assert optimizer.converged
    points = [(trial.x["width"] / 0.09, trial.x["height"] / 0.28, trial.x["alloy"] == "steel") for trial in trials]
    assert near_repeats(points) <= 0.1


@pytest.mark.parametrize(
    ("function", "least"),
    [(lambda x: (x.sum(), [1 - x.sum()]), 1), (lambda x: 1 + x.sum(), 1), (lambda x: np.cosh(x - 0.3).sum(), 2)],
    ids=["along a constraint", "in a corner", "in a bowl"],
)
def test_a_converged_descent_repeats_no_design(function, least):
    optimizer, trials = run(function, budget=60)
    assert optimizer.best.value == pytest.approx(least, rel=1e-4)
    assert near_repeats([trial.x for trial in trials]) <= 0.1


def test_a_target_is_pursued_beyond_the_tolerance():
    def value(**options):
        return run(
            lambda x: (abs(x - 0.3) ** 3).sum() + 1,
            budget=60,
            method={"tolerance": 0.01, "without": ["check"]},
            **options,
        )[0].best

    pursued, left = ([value(seed=seed, **aim).value for seed in range(1, 6)] for aim in ({"target": 1 + 1e-8}, {}))
    assert np.median(pursued) <= 1 + 1e-8 < np.median(left)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_flat_objective_leads_to_exploring(seed):
    optimizer, _ = run(lambda x: min(1, ((x - [0.85, 0.12]) ** 2).sum() / 0.12**2), seed=seed)
    assert optimizer.best.value < 1e-4


@pytest.mark.parametrize("seed", [1, 2])
def test_a_flat_constraint_leads_to_exploring(seed):
    centre = np.array([0.85, 0.15])
    optimizer, _ = run(lambda x: (x.sum(), [min(1, ((x - centre) ** 2).sum() / 0.1**2 - 1)]), seed=seed)
    assert optimizer.best.feasible
    assert optimizer.best.value == pytest.approx(1 - 0.1 * 2**0.5, rel=1e-3)


@pytest.mark.parametrize("seed", [1, 3])
def test_a_mixture_of_two_finds_the_best_pair(seed):
    aim = np.array([0.1, 0.05, 0.45, 0, 0.1, 0.4])
    rules = ["sum(x) == 1", "sum(x > 0) <= 2"]
    optimizer, _ = run(lambda x: 1 + ((x - aim) ** 2).sum(), [(0, 1)] * 6, seed=seed, rules=rules)
    assert optimizer.best.x == pytest.approx([0, 0, 0.525, 0, 0, 0.475], abs=0.01)
