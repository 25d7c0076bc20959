"""The search of a noisy objective, judged by the true means that it never sees."""

import json
import math

import numpy as np
import pytest

from msamt_dist import InputError, Optimizer

BOX = [(-1, 1)] * 3


def bowl(x):
    return float(((np.asarray(x) - 0.3) ** 2).sum())


def drive(optimizer, simulate, count, batch=1):
    """`simulate(x, rng)` gives a value, or that and the constraints. Each trial has random numbers of its own."""
    trials = []
    while len(trials) < count:
        for trial in optimizer.ask(min(batch, count - len(trials))):
            result = simulate(trial.x, np.random.default_rng([optimizer._problem.seed, trial.id]))
            optimizer.tell(trial, *result if isinstance(result, tuple) else [result])
            trials.append(trial)
    return trials


def noisy_bowl(x, rng):
    return bowl(x) + rng.normal(0, 0.1)


@pytest.mark.parametrize("batch", [1, 8])
def test_the_value_is_the_mean_of_results_that_came_after_the_choice(batch):
    optimizer = Optimizer(BOX, 100, seed=1, noisy=True)
    trials = drive(optimizer, noisy_bowl, 100, batch)
    best, results = optimizer.best, [trial["value"] for trial in optimizer.state()["trials"]]
    assert [trial.id for trial in trials if trial.info["source"] == "confirmation"] == list(range(92, 100))
    assert all((trial.x == best.x).all() for trial in trials[92:])
    assert best.value == pytest.approx(np.mean(results[92:])) and best.basis == "repeats"
    assert best.error == pytest.approx(np.std(results[92:], ddof=1) / 8**0.5 * (1 + 1 / 7))
    assert bowl(best.x) < 0.02 and min(results) < -0.1


@pytest.mark.parametrize(
    "noise",
    [
        lambda x, rng: rng.normal(0, 0.01 + 0.5 * bowl(x)),
        lambda x, rng: rng.normal(0, 0.05) + rng.choice([-3, 0, 3], p=[0.03, 0.94, 0.03]),
        lambda x, rng: rng.normal(0, 0.05) if rng.random() < 0.85 else math.nan,
    ],
    ids=["varying", "outliers", "failures"],
)
def test_it_sees_through_other_kinds_of_noise(noise):
    optimizer = Optimizer(BOX, 100, seed=1, noisy=True)
    drive(optimizer, lambda x, rng: bowl(x) + noise(x, rng), 100)
    assert bowl(optimizer.best.x) < 0.02


def test_a_run_that_is_stopped_early_has_an_estimate_and_says_how_it_was_made():
    optimizer, bases, misses = Optimizer(BOX, 100, seed=2, noisy=True), [], []
    drive(optimizer, noisy_bowl, 1)
    assert optimizer.best.error == math.inf and optimizer.best.basis == "selection"
    drive(optimizer, noisy_bowl, 9)
    for _ in range(70):
        drive(optimizer, noisy_bowl, 1)
        bases.append(optimizer.best.basis)
        misses.append(abs(optimizer.best.value - bowl(optimizer.best.x)) / optimizer.best.error)
    assert bases[-1] == "model" and 0.1 < np.median(misses) < 2


@pytest.mark.slow
def test_errors_are_honest_and_designs_are_feasible_on_average():
    def simulate(x, rng):
        return noisy_bowl(x, rng), [x.sum() + rng.normal(0, 0.1)]

    found = []
    for seed in range(30):
        drive(optimizer := Optimizer(BOX[:2], 60, seed, noisy=True), simulate, 60)
        found.append(optimizer.best)
    misses = np.array([abs(best.value - bowl(best.x)) / best.error for best in found])
    assert np.mean(misses <= 2) >= 0.85 and 0.5 <= np.mean(misses <= 1) <= 0.87
    assert np.mean([best.x.sum() <= 0 for best in found]) >= 0.9
    assert np.median([bowl(best.x) for best in found]) < 0.18 + 0.1  # the optimum, and the noise of one result


def test_a_noisy_constraint_is_judged_by_its_mean():
    optimizer = Optimizer(BOX, 100, seed=1, noisy=True)
    drive(optimizer, lambda x, rng: (bowl(x), [x.sum() + rng.normal(0, 0.1)]), 100)
    best = optimizer.best
    assert -0.2 < best.x.sum() <= 0 and best.feasible and 0.5 < best.chance_feasible < 1
    assert (best.value, best.error) == (bowl(best.x), 0)


def test_a_constraint_that_only_luck_meets_is_not_met():
    optimizer = Optimizer(BOX, 60, seed=1, noisy=True)
    drive(optimizer, lambda x, rng: (bowl(x), [0.12 + rng.normal(0, 0.1)]), 60)
    assert min(trial["constraints"][0] for trial in optimizer.state()["trials"]) < 0
    assert not optimizer.best.feasible and optimizer.best.chance_feasible < 0.2


def test_mixed_variables_and_rules():
    variables = {"a": {"low": -1, "high": 1}, "n": {"low": 0, "high": 9, "type": "integer"}, "c": {"choices": [*"pqr"]}}
    optimizer = Optimizer(variables, 100, seed=1, noisy=True, rules=["a + n <= 6.2"])

    def simulate(x, rng):
        return (x["a"] - 0.3) ** 2 + 0.3 * (x["n"] - 3) ** 2 + 0.5 * (x["c"] != "r") + rng.normal(0, 0.1)

    assert all(trial.x["a"] + trial.x["n"] <= 6.2 for trial in drive(optimizer, simulate, 100))
    assert optimizer.best.x == {"a": pytest.approx(0.3, abs=0.2), "n": 3, "c": "r"}


def test_a_small_discrete_space_is_never_used_up():
    optimizer = Optimizer({"c": {"choices": [*"pqrs"]}}, 60, seed=1, noisy=True)
    drive(optimizer, lambda x, rng: (x["c"] != "s") + rng.normal(0, 0.5), 60, batch=4)
    assert optimizer.best.x == {"c": "s"} and abs(optimizer.best.value) < 3 * optimizer.best.error < 1


def test_exact_results_cost_few_repeats_and_have_no_error():
    optimizer = Optimizer(BOX, 60, seed=1, noisy=True)
    trials = drive(optimizer, lambda x, rng: bowl(x), 60)
    assert len({trial.x.tobytes() for trial in trials}) >= 54
    assert optimizer.best.value == bowl(optimizer.best.x) < 1e-5 and optimizer.best.error == 0


@pytest.mark.parametrize("stop", [2, 35, 55])
def test_a_restored_search_goes_on_as_if_unbroken(stop):
    whole = Optimizer(BOX, 60, seed=1, noisy=True)
    drive(whole, noisy_bowl, stop)
    restored = Optimizer.from_state(json.loads(json.dumps(whole.state())))
    for optimizer in (whole, restored):
        drive(optimizer, noisy_bowl, 60 - stop)
    assert restored.state() == whole.state() and restored.best.value == whole.best.value


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"method": "paper"}, "`paper`"),
        ({"noisy": 0.1}, "True or False"),
    ],
)
def test_what_it_cannot_do_is_refused_by_name(options, named):
    with pytest.raises(InputError, match=named):
        Optimizer(BOX, **{"noisy": True} | options)


def test_a_pass_or_fail_may_repeat_itself_by_chance_so_it_is_checked_more_often():
    optimizer = Optimizer(BOX, 100, seed=1, noisy=True)
    trials = drive(optimizer, lambda x, rng: float(bowl(x) > 0.5), 100)
    assert sum("choice" in trial.info for trial in trials) >= 16 and optimizer.best.value == 0


@pytest.mark.parametrize(
    ("mean", "least"), [(lambda x: (x / 0.5 + 0.5 / x - 2).mean(), 0.01), (lambda x: ((x - 7) ** 2).mean() / 6, 0.004)]
)
def test_wide_positive_variables_get_the_scale_that_suits_them(mean, least):
    optimizer = Optimizer([(0.1, 10)] * 4, 100, seed=1, noisy=True)
    drive(optimizer, lambda x, rng: mean(x) + rng.normal(0, 0.05), 100)
    assert mean(optimizer.best.x) < least
