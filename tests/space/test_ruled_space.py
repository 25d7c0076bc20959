"""Rules that chance would never keep: linear equalities, and counts of the entries that are not 0."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from msamt_dist import InputError, Optimizer, minimize
from msamt_dist.space import Rules, Space

SHARES = {"share": {"low": 0, "high": 1, "size": 4}}


def distance(design):
    return float(((np.array(design["share"]) - [0.1, 0.2, 0.3, 0.4]) ** 2).sum())


@pytest.mark.parametrize(
    ("rule", "step", "best", "kept"),
    [
        ("sum(share) == 1", None, 0, lambda shares: abs(shares.sum(axis=1) - 1) < 1e-15),
        ("sum(share) == 1", 0.05, 0, lambda shares: np.rint(shares * 20).sum(axis=1) == 20),
        ("sum(share > 0) <= 2", None, 0.05, lambda shares: (shares > 0).sum(axis=1) <= 2),
    ],
)
def test_a_mixture_is_searched_within_its_rule(rule, step, best, kept):
    result = minimize(distance, {"share": SHARES["share"] | {"step": step}}, max_evals=40, seed=1, rules=[rule])
    assert result.nfev == 40 and result.fun == pytest.approx(best, abs=1e-4)
    assert kept(np.array([entry["x"]["share"] for entry in result.history])).all()


SPACE = Space(
    {
        "a": (-1, 2),
        "b": {"low": 0.1, "high": 3, "scale": "log"},
        "n": {"low": 0, "high": 5, "type": "integer", "size": 3},
        "gauge": {"values": [0.5, 1, 2]},
        "alloy": {"choices": ["steel", "iron", "tin"]},
        "total": 2,
        "s": {"low": 0, "high": [1, 1, 2]},
    }
)


@pytest.mark.parametrize(
    ("rules", "fewer", "check"),
    [
        (["a + b - gauge == 0"], 1, "abs(a + b - gauge) < 1e-14"),
        (["total * a == b / 4 and alloy == 'tin'"], 1, "abs(8 * a - b) < 1e-14 and alloy == 'tin'"),
        (["s[1:] == s[:-1]", "s[0] == s[2]"], 2, "s[0] == s[1] == s[2]"),
        (["sum(s) == 1 == sum(s * [0, 1, 3])"], 2, "abs(sum(s) - 1) + abs(s[1] + 3 * s[2] - 1) < 1e-14"),
        (["2 * n[0] + 3 * n[1] + 5 * n[2] == 17"], 1, "2 * n[0] + 3 * n[1] + 5 * n[2] == 17"),
        (["1e-9 * a + 1e3 == 1e3 + 1e-9 * s[0]"], 1, "abs(a - s[0]) < 1e-14"),
        (["mean(s) == 0.3", "sum(s > 0) <= 2"], 1, "abs(sum(s) - 0.9) < 1e-14 and 0 in s"),
        (["a * s[0] == 0"], 0, "a == 0 or s[0] == 0"),
        (["(1 if a != 0 else 0) + (1 if s[1] > 0 else 0) <= 1"], 0, "a == 0 or s[1] == 0"),
        (["sum(n > 0) == 1"], 0, "n.count(0) == 2"),
    ],
)
def test_designs_keep_the_rule_and_still_vary(rules, fewer, check):
    ruled = Rules(rules, SPACE)
    space, rng = ruled.space, np.random.default_rng(0)
    points = ruled.spread(space.snap(rng.random((20, space.dim))), rng)
    designs = [space.decode(point) for point in points]
    assert space.dim == SPACE.dim - fewer and (ruled.excess(points) <= 0).all()
    assert all(eval(check, {}, design) and SPACE.normalise(design) == design for design in designs)
    assert not any(ruled.broken_by(designs))
    assert all(len({str(design[name]) for design in designs}) > 2 for name in ("a", "n", "s"))


@settings(max_examples=25, deadline=None, derandomize=True, database=None)
@given(st.lists(st.lists(st.integers(-3, 3), min_size=5, max_size=5), min_size=1, max_size=3))
def test_any_system_loses_as_many_dimensions_as_its_rank(rows):
    matrix, inside = np.array(rows, float), np.linspace(0.3, 0.7, 5)
    texts = [f"sum(x * {row}) == {float(target)}" for row, target in zip(rows, matrix @ inside, strict=True)]
    space = Rules(texts, Space.from_bounds([(0, 1)] * 5)).space
    assert space.dim == 5 - np.linalg.matrix_rank(matrix)
    assert matrix @ space.decode(space.encode(inside) + 1e-3) == pytest.approx(matrix @ inside, abs=1e-13)


MANY = {"low": 0, "high": 1, "size": 200}


@pytest.mark.parametrize(
    ("variable", "rules", "check"),
    [
        (MANY, ["sum(a) == 1"], "abs(a.sum() - 1) < 1e-12"),
        (MANY, ["sum(a) == 199"], "abs(a.sum() - 199) < 1e-10"),
        (MANY, ["sum(a) <= 1"], "a.sum() <= 1 + 1e-12"),
        (MANY, ["abs(sum(a) - 1) <= 0.001"], "abs(a.sum() - 1) <= 0.001 + 1e-12"),
        (MANY, ["a[1:] >= a[:-1]"], "(a[1:] >= a[:-1]).all()"),
        (MANY, ["norm(a - 0.3) <= 0.2"], "((a - 0.3) ** 2).sum() <= 0.04 + 1e-12"),
        (MANY | {"high": 5, "type": "integer"}, ["sum(a) == 10"], "a.sum() == 10"),
        (MANY | {"low": 1e-5, "scale": "log"}, ["sum(a) == 1"], "abs(a.sum() - 1) < 1e-12"),
    ],
)
def test_a_rule_that_leaves_a_speck_of_a_large_cube_gets_designs_that_differ(variable, rules, check):
    ruled, rng = Rules(rules, Space({"a": variable})), np.random.default_rng(0)
    points = ruled.spread(ruled.space.snap(rng.random((8, ruled.space.dim))), rng)
    designs = np.array([ruled.space.decode(point)["a"] for point in points])
    assert all(eval(check, {}, {"a": design}) for design in designs)
    assert len(np.unique(designs, axis=0)) == 8 and designs.std(axis=0).mean() > 1e-3


def test_a_mixture_that_cannot_be_had_is_refused():
    with pytest.raises(InputError, match="no design was found"):
        Optimizer({"a": MANY | {"low": 0.01}}, rules=["sum(a) == 1"])


def test_an_equality_is_not_solved_for_a_variable_that_can_make_up_for_next_to_nothing():
    box = {"a": {"low": 0.01, "high": 100, "scale": "log"}, "b": (0, 1e-6)}
    result = minimize(lambda x: (1e6 * x["b"] - 0.3) ** 2, box, 15, seed=1, rules=["a + b == 57"])
    assert result.x["b"] == pytest.approx(3e-7, rel=1e-2) and sum(result.x.values()) == pytest.approx(57, abs=1e-13)


def test_missing_initial_values_are_solved_for():
    box = {"a": {"low": 0, "high": 1, "initial": 0.9}, "b": (0, 1), "c": (0, 0.05), "d": (0, 0.5)}
    [trial] = Optimizer(box, rules=["a + b + c + d == 1", "a == 30 * c"]).ask()
    assert trial.x["a"] == 0.9 and sum(trial.x.values()) == pytest.approx(1, abs=1e-15)


def test_a_design_off_the_equality_does_not_stand_in_for_one_on_it():
    optimizer = Optimizer({"n": {"low": 0, "high": 2, "type": "integer", "size": 2}}, seed=1, rules=["sum(n) == 2"])
    optimizer.add({"n": [1, 0]}, -9)
    optimizer = Optimizer.from_state(json.loads(json.dumps(optimizer.state())))
    assert optimizer.best is None and len(optimizer.state()["trials"]) == 1
    assert sorted(trial.x["n"] for trial in optimizer.ask(9)) == [[0, 2], [1, 1], [2, 0]]


def test_a_curved_equality_is_refused_and_never_called_a_space_that_is_used_up():
    with pytest.raises(InputError, match="only a linear equality"):
        Rules("a * b == 1", SPACE).check_searchable()
    Rules(["floor(a) == 1", "n[0] * n[1] == 25", "a * s[0] == 0"], SPACE).check_searchable()
    box = {name: {"low": 0.1, "high": 2, "initial": 1} for name in "ab"}
    result = minimize(lambda d: d["a"], box, rules=["abs(a - 1) + abs(b - 1) <= 0"], seed=1)
    assert result.nfev == 1 and "No further design was found" in result.message
