"""The default method on what real simulators do."""

from functools import cache
from itertools import pairwise

import numpy as np
import pytest
from scipy.optimize import minimize

from msamt_dist import Optimizer
from msamt_dist.errors import InputError
from msamt_dist.search.descent.subproblem import ball_minima
from msamt_dist.search.settings import ADAPTIVE_PARTS

CUBE = [(0, 1)] * 8
OPTIMUM = np.array([0.62, 0.2, 0.75, 0.35, 0.8, 0.3, 0.15, 0.7])
TURN = np.linalg.qr(np.random.default_rng(0).standard_normal((8, 8)))[0] * np.geomspace(1, 3, 8)


def bowl(x, optimum=OPTIMUM):
    """Smooth, rotated and not quadratic: 0 at the optimum and 1 in the middle of the cube."""
    z = (np.array([x, np.full(8, 0.5)]) - optimum) @ TURN
    here, middle = (np.cosh(z) - 1 + 0.5 * z**4 + 0.3 * z**2 * np.sin(z)).sum(axis=1)
    return here / middle


def run(function, bounds=CUBE, budget=120, batch=1, seed=1, **options):
    optimizer, trials = Optimizer(bounds, budget, seed, **options), []
    while len(trials) < budget:
        for trial in optimizer.ask(min(batch, budget - len(trials))):
            result = function(trial.x)
            optimizer.tell(trial, *(result if isinstance(result, tuple) else (result,)))
            trials.append(trial)
    return optimizer.best, trials


@pytest.mark.parametrize(
    "optimum",
    [OPTIMUM, np.round(OPTIMUM), np.r_[1, 0, OPTIMUM[2:]], 0.03 + 0.94 * np.round(OPTIMUM)],
    ids=["inside", "corner", "on bounds", "far out"],
)
def test_a_bowl_is_cut_wherever_its_optimum_is(optimum):
    assert run(lambda x: bowl(x, optimum))[0].value < 1e-5


def test_batches_of_eight_cut_the_bowl_too():
    assert run(bowl, batch=8)[0].value < 1e-3


@pytest.mark.parametrize(("scale", "offset"), [(1e-18, 0), (1e18, 0), (1, 1e6)])
def test_units_do_not_matter(scale, offset):
    def function(x):
        x = (x - offset) / scale
        return bowl(x) * scale + offset, [(x[0] + x[1] ** 2 - 0.5) * scale, (x[2] - 0.7) / scale]

    limits = {"type": "ineq", "fun": lambda x: [0.5 - x[0] - x[1] ** 2, 0.7 - x[2]]}
    exact = minimize(bowl, OPTIMUM, method="SLSQP", bounds=CUBE, constraints=limits, tol=1e-12).fun
    best, _ = run(function, [(offset, offset + scale)] * 8)
    assert best.feasible
    assert bowl((best.x - offset) / scale) == pytest.approx(exact, abs=1e-4)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda value, rng: float(f"{value + 0.1:.4g}"),
        lambda value, rng: (value + 0.1) * (1 + 1e-3 * rng.standard_normal()),
        lambda value, rng: 1e30 if rng.random() < 0.07 else value,
        lambda value, rng: (value, [1e30 if rng.random() < 0.07 else -1 - value]),
        lambda value, rng: None if rng.random() < 0.15 else value,
    ],
    ids=["four digits", "noise", "diverged", "diverged constraint", "flaky"],
)
def test_spoilt_outputs_do_not_stall_it(spoil):
    rng = np.random.default_rng(0)
    assert bowl(run(lambda x: spoil(bowl(x), rng))[0].x) < 1e-3


@pytest.mark.parametrize(
    "fails", [lambda x: x[0] > 2 / 3, lambda x: (x - OPTIMUM) @ np.sign(OPTIMUM - 0.5) > 0.05, lambda x: x[0] < 0.6]
)
def test_it_learns_to_avoid_a_failing_part_beside_the_optimum(fails):
    best, trials = run(lambda x: None if fails(x) else bowl(x))
    assert best.value < 1e-3
    assert np.mean([fails(trial.x) for trial in trials[60:]]) < 0.15


def test_batches_hold_the_regional_and_local_points_of_g_mfea():
    _, trials = run(bowl, batch=8)
    batches = [{trial.info["source"] for trial in trials[at : at + 8]} for at in range(24, 120, 8)]
    whole = [sources for sources in batches if "local" in sources and sources & {"region 1", "region 2"}]
    assert len(whole) >= 3
    assert all("local step" in sources for sources in whole)
    members = {
        name for trial in trials if trial.info["source"] == "local" for name in trial.info["ensemble"].split("+")
    }
    assert "kriging" in members


def test_a_start_is_evaluated_first_and_the_search_begins_there():
    def needle(x):
        return -np.exp(-400 * ((x - 0.9) ** 2).sum())

    best, trials = run(needle, [(0, 1)] * 4, 80, x0=[0.87, 0.93, 0.88, 0.92])
    assert trials[0].x.tolist() == [0.87, 0.93, 0.88, 0.92]
    assert best.value < -0.999


def test_a_long_budget_leaves_the_first_minimum_and_polishes_the_best():
    def two_wells(x):
        return min(1 + ((x - 0.45) ** 2).sum(), 40 * ((x - [0.9, 0.1]) ** 2).sum())

    best, trials = run(two_wells, [(0, 1)] * 2, 300)
    assert best.value < 1e-10
    assert len({tuple(np.floor(4 * trial.x)) for trial in trials[150:]}) >= 8


def rugged(x):
    z = 5 * (x - OPTIMUM) @ TURN
    return (z**2 + 10 - 10 * np.cos(2 * np.pi * z)).sum()


def test_a_rugged_output_is_surveyed_even_where_no_second_descent_would_fit():
    runs = (run(rugged, budget=80, seed=seed)[1] for seed in range(1, 6))
    assert sum(any(trial.info["source"] == "survey" for trial in trials) for trials in runs) >= 3


@pytest.mark.slow
def test_a_survey_finds_the_trend_under_a_rugged_output():
    def value_and_distance(without):
        found = (run(rugged, budget=250, seed=seed, method={"without": without})[0] for seed in range(1, 8))
        return np.median([[best.value, np.linalg.norm(best.x - OPTIMUM)] for best in found], axis=0)

    assert (value_and_distance([]) < [0.9, 1] * value_and_distance(["survey"])).all()


def test_mixed_variables_reach_the_known_optimum():
    variables = {
        "x": {"low": -2, "high": 2, "size": 3},
        "ribs": {"low": 0, "high": 20, "type": "integer"},
        "gauge": {"values": [0.8, 1.0, 1.5, 2.5, 4.0]},
        "alloy": {"choices": ["steel", "aluminium", "titanium", "brass"]},
    }

    def cost(p):
        offset = {"steel": 1.0, "aluminium": 0.4, "titanium": 0.0, "brass": 2.0}[p["alloy"]]
        return (
            offset
            + (p["ribs"] - 13) ** 2 / 20
            + np.log(p["gauge"] / 2.5) ** 2
            + sum((x - p["ribs"] / 10) ** 2 for x in p["x"])
        )

    best, _ = run(cost, variables, 100)
    assert (best.x["ribs"], best.x["gauge"], best.x["alloy"]) == (13, 2.5, "titanium")
    assert best.value < 1e-4


def test_an_optimum_on_a_rule_is_reached():
    limit = {"type": "ineq", "fun": lambda x: 1.0 - x[0] - x[2]}
    exact = minimize(bowl, OPTIMUM, method="SLSQP", bounds=CUBE, constraints=limit, tol=1e-12).fun
    assert run(bowl, rules=["x[0] + x[2] <= 1"])[0].value == pytest.approx(exact, abs=1e-4)


def test_imported_results_replace_the_opening():
    optimizer = Optimizer(CUBE, 30, seed=1)
    for x in np.random.default_rng(0).random((40, 8)):
        optimizer.add(x, bowl(x))
    assert optimizer.ask()[0].info["source"] == "local step"


@pytest.mark.slow
def test_each_part_that_is_left_out_changes_the_run():
    def rugged(x):
        return (abs(np.log(x / 3)) ** 0.7 + 0.1 * np.sin(60 * x)).sum()

    @cache
    def history(seed, *without):
        _, trials = run(rugged, [(0.1, 10)] * 3, 250, seed=seed, method={"without": list(without)})
        return tuple(trial.x.tobytes() for trial in trials)

    assert not [part for part in ADAPTIVE_PARTS if all(history(seed, part) == history(seed) for seed in (1, 2, 3))]
    with pytest.raises(InputError, match="without"):
        Optimizer(CUBE, method={"without": ["walks"]})


@pytest.mark.parametrize("curvatures", [[1, 2, 30], [-1, 0, 5], [0, 0, 0], [1e-9, 1, 1e9]])
def test_no_point_of_the_ball_is_below_its_minimum(curvatures):
    curvatures, slope, radii = np.array(curvatures, float), np.array([0.3, -1, 2]), np.array([0.01, 1, 50])
    found = ball_minima(curvatures, np.tile(slope, (3, 1)), radii)
    values = [slope @ step + curvatures @ step**2 / 2 for step in found]
    assert all(later <= earlier for earlier, later in pairwise(values))
    others = np.random.default_rng(0).standard_normal((20_000, 3))
    others *= np.random.default_rng(1).random((20_000, 1)) ** 0.1 / np.linalg.norm(others, axis=1, keepdims=True)
    for step, value, radius in zip(found, values, radii, strict=True):
        assert np.linalg.norm(step) <= 1.002 * radius
        assert value <= (radius * others @ slope + (radius * others) ** 2 @ curvatures / 2).min()


def test_a_large_batch_of_misses_shrinks_the_steps_no_more_than_a_small_one():
    """Else the radius collapses with many workers, and 64 of them are slower than 16."""

    def radius_after_misses(batch):
        optimizer = Optimizer(CUBE, 1000, seed=1, method={"without": ["regions"]})
        for _ in range(25):
            [trial] = optimizer.ask()
            optimizer.tell(trial, bowl(trial.x))
        for trial in optimizer.ask(batch):
            optimizer.tell(trial, 1 + bowl(trial.x))
        optimizer.ask()
        return optimizer.state()["memory"]["kept"]["allocation"]["regions"][0]["trust"]["radius"]

    assert radius_after_misses(64) == pytest.approx(radius_after_misses(16), rel=0.1)
    assert radius_after_misses(16) < radius_after_misses(2)
