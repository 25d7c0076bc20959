"""Derived objectives and constraints, searched on the entries of their sources."""

import numpy as np
import pytest
from scipy.optimize import linprog

from msamt_dist.execution.study_optimizer import StudyOptimizer
from msamt_dist.problems import get_problem
from msamt_dist.runs.records import Result
from msamt_dist.study.schema import Study

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

NODES = np.cos(np.pi * np.arange(25) / 24)
COEFFICIENTS = {"c": {"low": -2, "high": 1.7, "size": 4}}
LEAST_PEAK = 1 / 8  # of t^4 plus a cubic on [-1, 1], after Chebyshev


def quartic(x):
    return {"miss": (NODES**4 + np.polyval(x["c"], NODES)).tolist()}


def search(simulate, budget, imported=(), **sections):
    return searched(simulate, budget, imported, **sections).best


def searched(simulate, budget, imported=(), **sections):
    study = Study.model_validate({"variables": COEFFICIENTS, "simulator": {"function": "model.py:run"}} | sections)
    optimizer = StudyOptimizer(study.changed(budget={"evaluations": budget}, seed=1))

    def tell(trial, outputs):
        optimizer.tell_result(trial, Result(id=trial.id, x=trial.x, info={}, time=0, status="ok", outputs=outputs))

    for number, (x, outputs) in enumerate(imported):
        tell(optimizer.adopt(number, x, {"source": "imported"}), outputs)
    for _ in range(budget):
        (trial,) = optimizer.ask()
        tell(trial, study.scoring.with_derived(trial.x, simulate(trial.x)))
    return optimizer


@pytest.mark.parametrize(
    ("objective", "value"),
    [({"minimize": "peak"}, LEAST_PEAK), ({"maximize": "1 / peak"}, -8), ({"maximize": "min(1 - abs(miss))"}, -7 / 8)],
)
def test_the_search_lands_on_the_kink_of_a_peak(objective, value):
    best = search(quartic, 30, derived={"peak": "max(abs(miss))"}, objective=objective)
    assert best.value == pytest.approx(value, rel=1e-4)


@pytest.mark.slow
def test_the_truss_of_500_lb_with_the_least_share_of_its_limits():
    truss = get_problem("truss72")
    best = search(
        truss.evaluate,
        120,
        variables=truss.variables,
        objective={"minimize": "max(max(abs(stress)) / 25, max(abs(displacement)) / 0.25)"},
        constraints={"weight": {"max": 500}},
    )
    assert best.feasible and 0.7495 < best.value < 0.752  # the optimum is 0.750


def test_a_formula_takes_its_variables_exactly_at_bounds_on_levels_and_under_an_equality():
    variables = {name: {"low": 0, "high": 1} for name in "abc"} | {"n": {"low": 1, "high": 6, "step": 1}, "k": 2}
    best = search(
        lambda x: {"load": [x["a"] + 1, 3 * x["b"] + 1]},
        40,
        variables=variables,
        rules=["a + b + c == 1.8"],
        objective={"minimize": "max(load) - k * c ** 2 + (n - 4) ** 2"},
    )
    assert best.x == pytest.approx({"a": 0.6, "b": 0.2, "c": 1, "n": 4, "k": 2}, abs=1e-3)


def test_a_derived_limit_holds_on_each_branch():
    best = search(
        lambda x: quartic(x) | {"bound": x["t"]},
        40,
        variables=COEFFICIENTS | {"t": {"low": 0, "high": 2}},
        objective={"minimize": "bound"},
        constraints={"max(abs(miss)) - t": {"max": 0}},
    )
    assert best.feasible and len(best.constraints) == 50
    assert best.value == pytest.approx(LEAST_PEAK, rel=1e-3)


def test_an_imported_row_without_sources_is_where_the_search_starts():
    row = {"c": [0.01, -1.0, 0.0, 0.125]}
    peak = max(map(abs, quartic(row)["miss"]))
    sections = {"derived": {"peak": "max(abs(miss))"}, "objective": {"minimize": "peak"}}
    imported = [(row, {"peak": peak}), ({"c": [1, 1, 1, 1]}, {"peak": 5.0})]
    assert search(quartic, 1, imported, **sections).value == peak
    assert search(quartic, 40, imported, **sections).value == pytest.approx(LEAST_PEAK, rel=1e-3)


def test_sources_may_change_their_length():
    def remeshed(x):
        bowl = 1 + sum((c - 0.5) ** 2 for c in x["c"])
        return {"stress": [bowl * share for share in np.linspace(0.5, 1, 3 + int(1e6 * bowl) % 5)], "c0": [x["c"][0]]}

    constraints = {"max(stress) + max(c0)": {"max": 10}, "min(c0)": {"min": 1}}
    best = search(remeshed, 50, objective={"minimize": "max(stress)"}, constraints=constraints)
    assert best.feasible and best.value == pytest.approx(1.25, rel=1e-2)


def test_a_field_of_many_entries_is_searched_on_its_parts():
    nodes = np.linspace(-1, 1, 5001)
    best = search(
        lambda x: {"miss": (nodes**4 + np.polyval(x["c"], nodes)).tolist()},
        30,
        objective={"minimize": "max(abs(miss))"},
    )
    assert best.value == pytest.approx(LEAST_PEAK, rel=1e-2)


def least_peak(at_zero):
    """Of the quartic whose constant is given: a linear programme."""
    powers, ones = np.vander(NODES, 4), np.ones((len(NODES), 1))
    bounds = [(-2, 1.7)] * 3 + [(at_zero, at_zero), (0, None)]
    return linprog(
        [0, 0, 0, 0, 1], np.block([[powers, -ones], [-powers, -ones]]), np.r_[-(NODES**4), NODES**4], bounds=bounds
    ).fun


@pytest.mark.parametrize(
    "imported", [[], [({"c": [1, 1, 1, 0.0]}, {"peak": 4, "constant": 0})]], ids=["", "no sources"]
)
def test_a_front_follows_the_kinks_of_a_peak(imported):
    first = ({"c": [0, 0, 0, 0.0]}, quartic({"c": [0, 0, 0, 0]}) | {"peak": 1, "constant": 0})
    sections = {"derived": {"peak": "max(abs(miss))", "constant": "c[3]"}}
    objective = {"maximize": "constant", "minimize": "peak"}
    front = searched(quartic, 60, [first, *imported], objective=objective, **sections).front
    constants, peaks = (np.array([design.value for design in front]) * [-1, 1]).T
    assert constants.max() == 1.7 and peaks.min() == pytest.approx(LEAST_PEAK, rel=0.01) and len(front) > 15
    assert np.median(peaks / list(map(least_peak, constants))) < 1.001
