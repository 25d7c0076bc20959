"""The search with a coarse model."""

import json
from functools import partial
from statistics import median

import moocore
import numpy as np
import pytest

from benchmarks.coarse.pairs import Pair, beam
from benchmarks.coarse.running import measure, ours
from msamt_dist import InputError, Optimizer

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

BOX = [(0, 1)] * 4
SEEDS = (1, 2, 3)


def bowl(x, centre=(0.7, 0.2, 0.6, 0.3)):
    return 1 + np.sum([1, 3, 10, 30] * (x - np.array(centre)) ** 2), []


def too_low(x):
    return 0.8 * bowl(x + 0.02)[0] - 5, []


def search(optimizer, real, coarse, budget, batch=1):
    """As a driver does it: no more is asked than real simulations would fit."""
    trials, spent = [], 0.0
    while room := min(batch, int(budget - spent + 1e-9)):
        if not (asked := optimizer.ask(room)):
            break
        for trial in asked:
            optimizer.tell(trial, *(coarse if trial.coarse else real)(trial.x))
            spent += trial.info.get("coarse", 1)
        trials += asked
    return trials


def cost_of(trials):
    return sum(trial.info.get("coarse", 1) for trial in trials)


@pytest.mark.parametrize("batch", [1, 8])
def test_a_constrained_design_costs_far_less_than_without_the_coarse_model(batch):
    pair = Pair(partial(beam, 200), partial(beam, 12), 0.03, 6)
    alone, helped = (
        [measure(pair, partial(ours, seed=seed, batch=batch, uses_coarse=uses)).cost for seed in SEEDS]
        for uses in (False, True)
    )
    assert median(helped) < median(alone) / 1.6


def test_a_fit_ends_at_the_real_optimum_and_not_at_the_coarse_one():
    times = np.linspace(0, 3, 20)

    def misses(x, clock=1.0):
        return 4 * x[0] * np.exp(-3 * x[1] * clock * times) + x[2] - 2.4 * np.exp(-1.2 * times) - 0.3, []

    optimizer = Optimizer(BOX[:3], 16, 1, residuals=True, coarse_cost=0.05)
    search(optimizer, misses, partial(misses, clock=1.3), 16)
    assert optimizer.best.x == pytest.approx([0.6, 0.4, 0.3], abs=5e-3)


@pytest.mark.parametrize("batch", [1, 5])
@pytest.mark.parametrize("budget", [1, 2, 3, 9, 50])
def test_the_best_design_is_always_a_real_one_and_the_budget_is_used(budget, batch):
    optimizer = Optimizer(BOX, budget, 1, coarse_cost=0.2)
    trials = search(optimizer, bowl, too_low, budget, batch)
    real = [trial for trial in trials if not trial.coarse]
    assert trials[0] is real[0]
    assert optimizer.best.value == min(bowl(trial.x)[0] for trial in real)
    assert budget - 1 < cost_of(trials) < budget + 1e-9
    assert len({trial.x.tobytes() for trial in real}) == len(real)


def test_convergence_is_checked_by_real_simulations():
    optimizer = Optimizer(BOX, 70, 1, coarse_cost=0.1)
    trials = search(optimizer, bowl, too_low, 70)
    checks = [trial for trial in trials if trial.info["source"] == "slope check"]
    assert len(checks) >= 8
    assert not any(trial.coarse for trial in checks)
    assert optimizer.converged
    assert optimizer.best.value == pytest.approx(1, abs=1e-3)


def test_real_results_that_lie_close_together_do_not_put_off_the_check():
    optimizer = Optimizer([(0, 1)] * 6, 44, 1, coarse_cost=0.06)
    search(optimizer, partial(beam, 200), partial(beam, 12), 44)
    assert optimizer.converged


@pytest.mark.parametrize(
    "coarse",
    [lambda x: (None,), lambda x: (3.0, []), lambda x: (-bowl(x)[0], []), lambda x: (np.sin(1e4 * x).sum(), [])],
    ids=["fails", "is flat", "is upside down", "is noise"],
)
def test_a_useless_coarse_model_is_given_up(coarse):
    optimizer = Optimizer(BOX, 70, 1, coarse_cost=0.1)
    trials = search(optimizer, bowl, coarse, 70)
    assert optimizer.best.value < 1.01
    assert cost_of(trial for trial in trials if trial.coarse) < 15


def test_a_mass_that_is_right_does_not_vouch_for_constraints_that_are_wrong():
    def wrong(x):
        return beam(12, x)[0], [np.cos(3 * at + 9 * x[at % 4]) - 0.5 for at in range(5)]

    trials = search(Optimizer(BOX, 60, 1, coarse_cost=0.1), partial(beam, 200), wrong, 30)
    assert not any(trial.coarse for trial in trials[-8:])


@pytest.mark.slow
def test_the_coarse_model_finds_a_better_basin():
    def wells(x, error=0.0):
        depths = [1.0, 1.5] * np.exp(-np.sum((x + error - np.array([[0.45, 0.5], [0.9, 0.12]])) ** 2, axis=1) / 0.03)
        return 2 - depths.sum(), []

    optimizers = [Optimizer(BOX[:2], 50, seed, coarse_cost=0.02) for seed in SEEDS]
    for optimizer in optimizers:
        search(optimizer, wells, partial(wells, error=0.02), 50)
    assert median(optimizer.best.value for optimizer in optimizers) < 0.501


@pytest.mark.slow
def test_a_front_is_real_and_wider_than_without_the_coarse_model():
    def mass_and_sag(elements, x):
        mass, (sag, *stresses) = beam(elements, x)
        return [mass, sag + 1], stresses

    def volume(seed, cost):
        optimizer = Optimizer([(0, 1)] * 8, 30, seed, objectives=2, coarse_cost=cost)
        search(optimizer, partial(mass_and_sag, 200), partial(mass_and_sag, 12), 30)
        assert all(design.value == mass_and_sag(200, design.x)[0] for design in optimizer.front)
        return moocore.hypervolume([design.value for design in optimizer.front], ref=[2.0, 1.5])

    assert min(volume(seed, 0.03) for seed in SEEDS) > median(volume(seed, None) for seed in SEEDS)


def test_a_small_discrete_space_is_used_up_by_real_simulations():
    def cost(v):
        return (v["a"] - 1) ** 2 + v["b"], []

    optimizer = Optimizer({"a": {"values": [0, 1, 2]}, "b": {"values": [0, 1]}}, 30, 1, coarse_cost=0.1)
    trials = search(optimizer, cost, cost, 30, batch=2)
    assert sorted(tuple(trial.x.values()) for trial in trials if not trial.coarse) == list(np.ndindex(3, 2))


def test_a_saved_state_goes_on_with_the_same_trials():
    optimizer, resumed = (Optimizer(BOX, 14, 1, coarse_cost=0.1) for _ in range(2))
    for _ in range(20):
        resumed = Optimizer.from_state(json.loads(json.dumps(resumed.state())))
        for trial, same in zip(optimizer.ask(3), resumed.ask(3), strict=True):
            assert (trial.x.tolist(), trial.info) == (same.x.tolist(), same.info)
            for each in (optimizer, resumed):
                each.tell(trial.id, *(too_low if trial.coarse else bowl)(trial.x))
    assert resumed.state()["format"] == 3
    assert any(trial["info"]["source"] == "rehearsal" for trial in resumed.state()["trials"])


def test_coarse_results_are_a_warm_start_that_costs_nothing():
    def cost_to_a_good_design(rows):
        optimizer = Optimizer(BOX, 40, 1, coarse_cost=0.3)
        for x in np.random.default_rng(0).random((rows, 4)):
            optimizer.add(x, *too_low(x), coarse=True)
        assert optimizer.best is None
        trials = search(optimizer, bowl, too_low, 20)
        return cost_of(trials[: next(at for at, t in enumerate(trials) if not t.coarse and bowl(t.x)[0] < 1.05)])

    assert cost_to_a_good_design(40) < cost_to_a_good_design(0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"coarse_cost": 0}, "between 0 and 1"),
        ({"coarse_cost": 1}, "between 0 and 1"),
        ({"coarse_cost": "5%"}, "between 0 and 1"),
        ({"coarse_cost": 0.1, "noisy": True}, "noisy"),
        ({"coarse_cost": 0.1, "method": "paper"}, "adaptive"),
    ],
)
def test_what_cannot_work_is_refused_by_name(options, message):
    with pytest.raises(InputError, match=message):
        Optimizer(BOX, **options)
