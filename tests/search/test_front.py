"""The search for a front, against fronts that are known."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from msamt_dist import InputError, Optimizer
from msamt_dist.search.allocation.gaps import widest_gap
from tests.search.test_adaptive_any_problem import CONSTRAINTS, KINDS, OBJECTIVES

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def search(optimizer, simulate, count, batch=1):
    trials = []
    for _ in range(count // batch):
        for trial in optimizer.ask(batch):
            optimizer.tell(trial, *simulate(trial.x))
            trials.append(trial)
    return trials


def undominated(rows):
    """By the definition."""
    return [
        at
        for at, row in rows.items()
        if not any(np.all(other <= row) and np.any(other < row) for other in rows.values())
    ]


def distances(x):
    """To two corners, beside a wall. The front is the line between them."""
    return [x @ x, (x - 1) @ (x - 1)], [x[0] - x[1] - 0.3]


def widest_hole(along):
    return np.diff([0, *sorted(along), 1]).max()


@pytest.mark.parametrize("batch", [1, 8])
def test_a_convex_front_is_reached_and_covered_from_end_to_end(batch):
    optimizer = Optimizer([(-1, 3)] * 3, 80, 1, objectives=2, x0=[2, -0.5, 2.5])
    sources = {trial.info["source"] for trial in search(optimizer, distances, 80, batch)}
    x = np.array([design.x for design in optimizer.front])
    on_line = np.ptp(x, axis=1) < 0.05
    assert on_line.mean() > 0.8 and widest_hole(x[on_line].mean(axis=1)) < 0.15
    assert {"end 1", "end 2", "gap"} <= sources
    assert (
        optimizer.best.x == pytest.approx([0.5] * 3, abs=0.05)
        and optimizer.best.value == distances(optimizer.best.x)[0]
    )


@pytest.mark.slow
def test_a_concave_front_on_a_constraint_is_filled_where_no_weighted_sum_leads():
    def hole(seed):
        optimizer = Optimizer([(0, 2)] * 2, 70, seed, objectives=2)
        search(optimizer, lambda x: (x, [1 - x @ x]), 70)
        x = np.array([design.x for design in optimizer.front])
        return widest_hole(np.arctan2(*x[np.linalg.norm(x, axis=1) < 1.01].T) / (np.pi / 2))

    assert np.median([hole(seed) for seed in range(1, 6)]) < 0.15


def test_a_front_in_two_pieces_is_filled_on_both_sides_and_its_hole_left_alone():
    optimizer = Optimizer([(0, 1)] * 2, 60, 1, objectives=2, x0=[[0.1, 0.5], [0.9, 0.5]])
    trials = search(optimizer, lambda x: ([x[0], 1 - x[0] + x[1]], [0.2**2 - (x[0] - 0.5) ** 2]), 60)
    assert sum(0.31 < trial.x[0] < 0.69 for trial in trials) < 12
    along = np.array([design.x[0] for design in optimizer.front if design.x[1] < 0.01])
    assert widest_hole(along[along < 0.5] / 0.3) < 0.25 and widest_hole((1 - along[along > 0.5]) / 0.3) < 0.25


def test_a_cluster_of_lagging_designs_is_a_gap_though_it_leaves_no_wide_space():
    along = np.linspace(0, 1, 51)
    along = along[(along < 0.49) | (along > 0.53)]
    cluster = [[0.508 + 0.002 * step, 0.516 - 0.002 * step] for step in range(4)]
    front = np.vstack([np.column_stack([along, 1 - along]), cluster])
    gap = widest_gap(front, np.empty((0, 2)), lambda middles, _: np.ones(len(middles)), np.random.default_rng(0))
    assert gap.middle.sum() == pytest.approx(1) and 0.49 < gap.middle[0] < 0.53


def test_three_objectives_cover_a_triangle():
    corners = np.array([[0, 0], [1, 0], [0.5, 0.9]])
    optimizer = Optimizer([(-1, 2)] * 3, 90, 1, objectives=3)
    search(optimizer, lambda x: (((x[:2] - corners) ** 2).sum(axis=1) + x[2] ** 2,), 90)
    found = np.array([design.x for design in optimizer.front])
    wanted = np.c_[np.random.default_rng(0).dirichlet([1, 1, 1], 200) @ corners, np.zeros(200)]
    assert np.linalg.norm(wanted[:, None] - found, axis=2).min(axis=1).max() < 0.2


def test_units_do_not_matter():
    def points(units):
        optimizer = Optimizer([(-1, 3)] * 3, 60, 1, objectives=2)
        return [trial.x for trial in search(optimizer, lambda x: (distances(x)[0] * np.array(units),), 30)]

    np.testing.assert_allclose(points([1, 1]), points([2.0**30, 2.0**-30]), atol=1e-4)


def test_objectives_that_do_not_conflict_give_one_design():
    optimizer = Optimizer([(-1, 3)] * 2, 50, 1, objectives=2)
    search(optimizer, lambda x: ([x @ x, 5 + 3 * (x @ x)],), 50)
    assert len(optimizer.front) == 1 and optimizer.best.value == pytest.approx([0, 5], abs=1e-3)


def test_a_small_discrete_space_is_used_up_and_gives_its_whole_front():
    variables = {"ribs": {"low": 1, "high": 5, "type": "integer"}, "alloy": {"choices": ["steel", "aluminium", "lead"]}}
    materials = {"steel": (7.8, 210), "aluminium": (2.7, 70), "lead": (11.3, 16)}

    def simulate(x):
        return (x["ribs"] * np.array(materials[x["alloy"]]) * [1, -1],)

    optimizer = Optimizer(variables, 30, 1, objectives=2, rules=["ribs != 4"])
    trials = search(optimizer, simulate, 13)
    assert len(trials) == 12
    assert sorted(design.id for design in optimizer.front) == undominated({t.id: simulate(t.x)[0] for t in trials})


def test_a_state_goes_on_with_the_same_points():
    optimizer = Optimizer([(-1, 3)] * 3, 60, 1, objectives=2)
    search(optimizer, distances, 32, batch=2)
    pending = optimizer.ask(3)
    copy = Optimizer.from_state(json.loads(json.dumps(optimizer.state())))
    later = []
    for each in (optimizer, copy):
        for trial in pending:
            each.tell(trial.id, *distances(trial.x))
        later.append([trial.x.tolist() for trial in search(each, distances, 10)])
    assert later[0] == later[1]


@pytest.mark.slow
@settings(max_examples=8, deadline=None, derandomize=True, database=None)
@given(
    kinds=st.lists(st.sampled_from(KINDS), min_size=1, max_size=4),
    objectives=st.lists(st.sampled_from(list(OBJECTIVES)), min_size=2, max_size=5),
    constraint=st.sampled_from(list(CONSTRAINTS)),
    ruled=st.booleans(),
    workers=st.sampled_from([1, 3, 12]),
    seed=st.integers(0, 99),
)
def test_the_front_is_exactly_the_feasible_designs_that_none_dominates(
    kinds, objectives, constraint, ruled, workers, seed
):
    variables = {f"v{index}": kind for index, kind in enumerate(kinds)}
    rules = ["v0 * v0 <= 3"] if ruled and "choices" not in kinds[0] else []
    optimizer = Optimizer(variables, 40, seed, objectives=len(objectives), rules=rules)
    rng, running, seen, feasible = np.random.default_rng(seed), [], [], {}
    while len(seen) < 40 and (running := running + optimizer.ask(workers - len(running))):
        for _ in range(rng.integers(1, len(running) + 1)):
            trial = running.pop(rng.integers(len(running)))
            if rng.random() < 0.05:
                optimizer.cancel(trial)
                continue
            seen.append(json.dumps(trial.x))
            assert not rules or trial.x["v0"] ** 2 <= 3
            v = np.array([len(entry) if isinstance(entry, str) else entry for entry in trial.x.values()], float)
            f = np.array([OBJECTIVES[name](v * (-1) ** at, rng) for at, name in enumerate(objectives)], float)
            optimizer.tell(trial, f, g := CONSTRAINTS[constraint](v, rng))
            if np.isfinite(f).all() and (g is None or max(g) <= 0):
                feasible[trial.id] = f
    assert len(set(seen)) == len(seen)
    assert sorted(design.id for design in optimizer.front) == sorted(undominated(feasible))
    assert not feasible or optimizer.best.id in undominated(feasible)
    json.dumps(optimizer.state(), allow_nan=False)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"objectives": 6}, "6 objectives are more than the limit of 5"),
        ({"objectives": 0}, "objectives"),
        ({"method": "paper"}, "`paper` takes one objective"),
        ({"target": 1}, "`target` is one objective's value"),
        ({"residuals": True}, "`residuals` make one objective"),
    ],
)
def test_settings_without_a_meaning_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        Optimizer([(0, 1)], **{"objectives": 2} | options)


@pytest.mark.parametrize("value", [1.0, [1, 2, 3], "12", {"mass": 1, "cost": 2}])
def test_a_result_of_the_wrong_shape_is_refused_and_can_be_told_again(value):
    optimizer = Optimizer([(0, 1)], objectives=2)
    (trial,) = optimizer.ask()
    with pytest.raises(InputError, match="a list of 2 numbers"):
        optimizer.tell(trial, value)
    optimizer.tell(trial, (1, 2))
    assert [design.value for design in optimizer.front] == [[1, 2]]


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_objectives_that_saturate_over_most_of_the_box_break_no_model():
    optimizer = Optimizer([(1, 100)], 44, seed=1, objectives=2)
    for _ in range(11):
        for trial in optimizer.ask(4):
            optimizer.tell(trial, np.exp(np.minimum((trial.x - [1, 2]) ** 2, 60)))
    assert optimizer.front and all(design.x[0] < 2.5 for design in optimizer.front)


def test_each_region_has_a_number_of_its_own_and_only_the_first_makes_the_initial_design():
    optimizer = Optimizer([(0, 1)] * 3, 120, 1, objectives=2)
    trials = search(optimizer, lambda x: ([x[0], 1 - x[0] ** 0.5 + x[1] + x[2]],), 120)
    first_end = min(trial.id for trial in trials if trial.info["source"].startswith("end"))
    assert all(trial.id < first_end for trial in trials if trial.info["source"] == "initial design")
    own = {name: {t.info["region"] for t in trials if t.info["source"] == name} for name in ("end 1", "end 2", "gap")}
    numbers = [number for found in own.values() for number in found]
    assert len(set(numbers)) == len(numbers) == 3
    assert not {t.info.get("region") for t in trials if t.info["source"] == "local step"} & set(numbers)


@pytest.mark.parametrize("stand_in", [1e10, 9999, 1234.5])
def test_a_stand_in_for_one_objective_counts_as_a_failure(stand_in):
    def simulate(x):
        return ([((x - 0.2) ** 2).sum() / 1.44, ((x - 0.8) ** 2).sum() / 1.44 if x[0] > 0.3 else stand_in],)

    optimizer = Optimizer([(0, 1)] * 4, 80, 1, objectives=2)
    search(optimizer, simulate, 80)
    drags = [design.value[1] for design in optimizer.front]
    assert len(drags) > 30 and min(drags) < 0.01 and max(drags) < 2
    assert optimizer.best.value == pytest.approx([0.25, 0.25], abs=0.08)
