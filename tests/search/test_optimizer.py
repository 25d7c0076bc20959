"""What Optimizer promises, whichever method it runs."""

import json
import math
from functools import partial
from itertools import product

import numpy as np
import pytest

from msamt_dist import InputError, Optimizer

BOX = [(-2, 3), (10, 20)]
MIXED = {
    "thickness": {"low": 1e-3, "high": 1e-1, "scale": "log"},
    "ribs": {"low": 2, "high": 9, "type": "integer"},
    "gauge": {"values": [0.8, 1.0, 1.5]},
    "alloy": {"choices": ["steel", "iron", "brass"]},
    "x": {"low": -1, "high": 1, "size": 2},
    "fixed": {"low": 7, "high": 7},
}
GRID = {"n": {"low": 0, "high": 3, "type": "integer"}, "alloy": {"choices": ["steel", "iron", "brass"]}}


@pytest.fixture(params=["adaptive", {"name": "paper", "population": 12, "generations": 3}], ids=["adaptive", "paper"])
def make(request):
    return partial(Optimizer, max_evals=60, seed=1, method=request.param)


def bowl(x):
    return float((x[0] - 1) ** 2 + (x[1] - 17) ** 2 / 4), None


def bracket(x):
    """Mixed variables, a constraint, and a part that fails."""
    if x["x"][1] > 0.7:
        return None, None
    cost = math.log(x["thickness"] / 0.02) ** 2 + abs(x["ribs"] - 4) + x["gauge"] + len(x["alloy"]) + x["x"][0] ** 2
    return cost, [0.2 - sum(x["x"])]


def text(trial):
    return json.dumps(trial.x, default=np.ndarray.tolist)


def run(optimizer, simulate, count, batch=1):
    trials = []
    while len(trials) < count and (asked := optimizer.ask(batch)):
        for trial in asked:
            optimizer.tell(trial, *simulate(trial.x))
        trials += asked
    return trials


def restored(optimizer):
    return Optimizer.from_state(json.loads(json.dumps(optimizer.state(), allow_nan=False)))


@pytest.mark.parametrize("batch", [1, 5])
def test_it_finds_the_bottom_of_a_bowl_with_new_points_inside_the_box(make, batch):
    optimizer = make(BOX, max_evals=40)
    trials = run(optimizer, bowl, 40, batch)
    points = np.array([trial.x for trial in trials])
    assert [trial.id for trial in trials] == list(range(40)) and all(trial.info["source"] for trial in trials)
    assert len(np.unique(points, axis=0)) == 40 and (points >= [-2, 10]).all() and (points <= [3, 20]).all()
    assert optimizer.best.value == min(bowl(point)[0] for point in points) < 0.02  # 40 random points: about 0.2


def test_named_variables_give_dicts_of_plain_values(make):
    for trial in run(make(MIXED), bracket, 30, 3):
        x = trial.x
        assert list(x) == list(MIXED) and x["fixed"] == 7 and len(x["x"]) == 2
        assert type(x["ribs"]) is int and 2 <= x["ribs"] <= 9 and type(x["thickness"]) is float
        assert x["gauge"] in (0.8, 1.0, 1.5) and x["alloy"] in MIXED["alloy"]["choices"]


def test_any_count_can_be_asked_while_others_are_pending_and_beyond_the_budget(make):
    optimizer = make(BOX, max_evals=5)
    assert optimizer.ask(0) == []
    trials = optimizer.ask(30) + optimizer.ask()
    for trial in trials[:12]:
        optimizer.tell(trial, *bowl(trial.x))
    trials += optimizer.ask(20) + optimizer.ask() + optimizer.ask()
    assert len(set(map(text, trials))) == len({trial.id for trial in trials}) == 53


def test_the_seed_decides_the_points_and_the_order_of_telling_does_not(make):
    def history(seed, order):
        optimizer, points = make(MIXED, seed=seed), []
        for _ in range(6):
            trials = optimizer.ask(5)
            for index in order:
                optimizer.tell(trials[index], *bracket(trials[index].x))
            points += map(text, trials)
        return points

    assert history(1, range(5)) == history(1, (3, 0, 4, 2, 1)) != history(2, range(5))


def test_it_leaves_the_global_random_state_alone(make):
    np.random.seed(5)
    run(make(BOX), bowl, 14)
    assert np.random.random() == np.random.RandomState(5).random()


@pytest.mark.parametrize("done", [0, 4, 28])
def test_a_restored_state_goes_on_identically(make, done):
    original = make(MIXED, rules=["ribs * thickness <= 0.5"])
    run(original, bracket, done, 2)
    cancelled, *pending = original.ask(3)
    original.cancel(cancelled)
    original.add(cancelled.x | {"ribs": 2}, 20.0, [-1.0])
    copy, futures = restored(original), []
    assert copy.state() == original.state()
    for optimizer in (original, copy):
        for trial in pending:
            optimizer.tell(trial.id, *bracket(trial.x))
        futures.append([(trial.id, text(trial), trial.info) for trial in run(optimizer, bracket, 8, 2)])
    assert futures[0] == futures[1]


def test_restoring_before_every_ask_changes_nothing(make):
    optimizer, points = make(BOX), []
    for _ in range(25):
        optimizer = restored(optimizer)
        points += map(text, run(optimizer, bowl, 1))
    assert points == list(map(text, run(make(BOX), bowl, 25)))


def test_a_state_whose_memory_is_of_another_version_goes_on_from_its_trials(make):
    optimizer = make(BOX)
    earlier = run(optimizer, bowl, 16, 2)
    again = Optimizer.from_state(optimizer.state() | {"memory": {"version": -1}})
    assert again.best.value == optimizer.best.value
    assert len(set(map(text, earlier + run(again, bowl, 8, 2)))) == 24


def test_the_best_is_feasible_first_then_least_violating(make):
    optimizer = make(BOX)
    trials, winners = optimizer.ask(6), []
    results = [(None, None), (1, [5, -9]), (9, [1, 1]), (50, [0, -1]), (-99, [1e-12, -1]), (40, [-1, -1])]
    for trial, result in zip(trials, results, strict=True):
        optimizer.tell(trial, *result)
        winners.append(optimizer.best and (optimizer.best.id, optimizer.best.feasible))
    assert winners == [None, (1, False), (2, False), (3, True), (3, True), (5, True)]
    assert (optimizer.best.value, optimizer.best.constraints) == (40, [-1, -1])
    assert (optimizer.best.x == trials[5].x).all()


def test_it_goes_on_when_everything_fails(make):
    optimizer = make(BOX)
    failures = iter([(None, None), (math.nan, None), (-math.inf, None), (1.0, [math.nan])] * 4)
    trials = run(optimizer, lambda x: next(failures), 16)
    assert optimizer.best is None
    trials += run(optimizer, bowl, 8)
    assert optimizer.best.id >= 16 and len(set(map(text, trials))) == 24


@pytest.mark.parametrize(
    "simulate", [lambda x: (0.0, None), lambda x: (1e308 * (x[0] > 0), [0.0]), lambda x: (x[0], [1])]
)
def test_flat_huge_and_never_feasible_results_still_give_new_points(make, simulate):
    assert len(set(map(text, run(make(BOX), simulate, 24, 2)))) == 24


def test_added_points_are_learned_from_and_never_asked(make):
    grid, found = list(product(np.linspace(-2, 3, 5), np.linspace(10, 20, 5))), []
    for seed in (1, 2, 3):
        optimizer = make(BOX, seed=seed)
        added = [optimizer.add(x, *bowl(x)) for x in grid]
        assert optimizer.best.value == min(bowl(x)[0] for x in grid) > 0.1
        assert not set(map(text, added)) & set(map(text, run(optimizer, bowl, 10)))
        found.append(optimizer.best.value)
    assert np.median(found) < min(bowl(x)[0] for x in grid) / 3


def test_the_same_point_may_be_added_with_different_results(make):
    optimizer = make(BOX)
    for value in [3.0, 2.0, None] * 4:
        optimizer.add([0, 15], value)
    assert optimizer.best.value == 2 and len(set(map(text, run(optimizer, bowl, 12)))) == 12


def test_changing_a_returned_point_does_not_change_the_record(make):
    optimizer = make(MIXED)
    (trial,) = optimizer.ask()
    asked = text(trial)
    trial.x["x"][0] = 99
    optimizer.tell(trial, 1.0)
    optimizer.best.x["x"][1] = 99
    assert text(optimizer.best) == asked


def test_initial_values_and_then_x0_come_first_digit_for_digit(make):
    variables = {"a": {"low": 0.1, "high": 7, "scale": "log", "initial": 0.3}, "b": (0, 4)}
    starts = [{"a": 1 / 3, "b": 0.1}, {"a": 7.0, "b": 0.0}]
    optimizer = make(variables, x0=[*starts, starts[0]])
    trials = optimizer.ask(2) + restored(optimizer).ask(2)
    assert [trial.x for trial in trials[:3]] == [{"a": 0.3, "b": 2.0}, *starts]
    assert [trial.info["source"] == "start" for trial in trials] == [True, True, True, False]


def test_a_cancelled_start_is_asked_again_and_a_known_one_is_not(make):
    optimizer = make(BOX, x0=[[0.1, 11], [0.2, 12]])
    optimizer.add([0.2, 12], 1.0)
    optimizer.cancel(optimizer.ask()[0])
    first, second = optimizer.ask(2)
    assert first.x.tolist() == [0.1, 11] and second.x.tolist() != [0.2, 12]


@pytest.mark.parametrize("batch", [1, 5])
def test_a_discrete_space_is_used_up_with_no_point_twice(make, batch):
    optimizer = make(GRID, rules=["n > 0 or alloy != 'iron'"])
    trials = run(optimizer, lambda x: (None if x["n"] == 3 else x["n"], None), 99, batch)
    allowed = set(product(range(4), GRID["alloy"]["choices"])) - {(0, "iron")}
    assert sorted((trial.x["n"], trial.x["alloy"]) for trial in trials) == sorted(allowed)
    assert optimizer.ask(3) == restored(optimizer).ask() == []


def test_a_cancelled_point_is_free_again_under_a_new_id(make):
    optimizer = make(GRID)
    trials = optimizer.ask(99)
    optimizer.cancel(trials[4])
    assert [(trial.id, trial.x) for trial in optimizer.ask(2)] == [(12, trials[4].x)]


def test_a_space_of_one_point(make):
    assert [trial.x.tolist() for trial in run(make([(1, 1), (17, 17)]), bowl, 5)] == [[1, 17]]


@pytest.mark.parametrize("batch", [1, 4])
def test_every_point_keeps_the_rules_although_the_optimum_does_not(make, batch):
    optimizer = make(BOX, max_evals=40, rules=["x[0] + x[1] <= 14"])
    assert all(trial.x[0] + trial.x[1] <= 14 for trial in run(optimizer, bowl, 40, batch))
    assert optimizer.best.value == pytest.approx(3.2, rel=0.1)  # at (0.2, 13.8)


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ({"max_evals": 0}, "max_evals must be a whole number from 1"),
        ({"max_evals": 2.5}, "max_evals"),
        ({"seed": -1}, "seed"),
        ({"seed": "one"}, "seed"),
        ({"method": "adaptve"}, "adaptive"),
        ({"method": {"name": "paper", "cluster": 3}}, "clusters"),
        ({"x0": [0]}, "x0: a point needs 2 numbers"),
        ({"x0": [0, 21]}, r"x0: x\[1\]: 21 is outside"),
        ({"x0": [0, 15], "rules": ["x[0] > 1"]}, "x0 breaks the rule"),
    ],
)
def test_bad_arguments(arguments, said):
    with pytest.raises(InputError, match=said):
        Optimizer(BOX, **arguments)


def test_a_refused_call_changes_nothing(make):
    optimizer = make(BOX)
    told, cancelled, pending = optimizer.ask(3)
    optimizer.tell(told, 1.0, [0.0])
    optimizer.cancel(cancelled)
    before = optimizer.state()
    for call, said in [
        (partial(optimizer.ask, -1), "count"),
        (partial(optimizer.tell, told, 2.0, [0.0]), "already has its result"),
        (partial(optimizer.cancel, told), "already has its result"),
        (partial(optimizer.tell, cancelled, 2.0, [0.0]), "was cancelled"),
        (partial(optimizer.tell, pending.x, 2.0, [0.0]), "not asked for"),
        (partial(optimizer.tell, pending, "heavy", [0.0]), "one number"),
        (partial(optimizer.tell, pending, [1.0, 2.0], [0.0]), "one number"),
        (partial(optimizer.tell, pending, 2.0), "earlier results had 1"),
        (partial(optimizer.add, [0, 15], 2.0, [0.0, 0.0]), "earlier results had 1"),
        (partial(optimizer.add, [9, 15], 2.0, [0.0]), "outside the bounds"),
    ]:
        with pytest.raises(InputError, match=said):
            call()
        assert optimizer.state() == before


@pytest.mark.parametrize(("state", "said"), [("{}", "not what"), ({"format": 99}, "later"), ({"format": 1}, "lacks")])
def test_a_foreign_state_is_refused(state, said):
    with pytest.raises(InputError, match=said):
        Optimizer.from_state(state)
