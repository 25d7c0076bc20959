"""Designs that must hold as built, against closed forms and plain Monte Carlo."""

import json

import numpy as np
import pytest
from scipy import stats

from msamt_dist import InputError, Optimizer
from msamt_dist.formulation.scatter.reliability import failures
from msamt_dist.search.resumable import ResumableOptimizer
from msamt_dist.space import Space
from msamt_dist.space.tolerances import Tolerances

pytestmark = pytest.mark.filterwarnings("error")

ROD = {"area": {"low": 1, "high": 10, "scatter": 0.1}, "load": {"value": 300, "scatter": 30}}


def rod(v):
    return v["area"], [v["load"] / v["area"] / 100 - 1]


def rod_fails(area):
    return stats.norm.cdf((300 - 100 * area) / np.hypot(30, 10))


def finish(optimizer, simulate, budget, batch=1):
    trials = []
    while len(trials) < budget and (asked := optimizer.ask(min(batch, budget - len(trials)))):
        for trial in asked:
            optimizer.tell(trial, *simulate(trial.x))
        trials += asked
    return trials


def assess(variables, x, simulate, budget):
    optimizer = ResumableOptimizer(variables, budget, 1, x0=[x], assesses=True)
    finish(optimizer, simulate, budget, 4)
    return optimizer.best


@pytest.mark.parametrize(
    ("scatter", "exact"),
    [
        (0.5, stats.norm(20, 0.5)),
        ("5%", stats.norm(20, 1)),
        ({"uniform": 2}, stats.uniform(18, 4)),
        ({"uniform": "± 2"}, stats.uniform(18, 4)),
        ({"uniform": "5 %"}, stats.uniform(19, 2)),
        ({"lognormal": "30%"}, stats.lognorm(np.log(1.09) ** 0.5, scale=20 / 1.09**0.5)),
        ({"lognormal": 6}, stats.lognorm(np.log(1.09) ** 0.5, scale=20 / 1.09**0.5)),
    ],
)
def test_each_distribution_is_scipys_and_has_the_nominal_value_as_its_mean(scatter, exact):
    tolerances = Tolerances(Space({"a": {"value": 20, "scatter": scatter}}))
    deviations, row = np.linspace(-4, 4, 9)[:, None], tolerances.row({"a": 20})
    built = tolerances.built(row, deviations)
    assert built == pytest.approx(exact.ppf(stats.norm.cdf(deviations))) and exact.mean() == pytest.approx(20)
    assert tolerances.deviations(row, built) == pytest.approx(deviations, abs=1e-6)


@pytest.mark.parametrize(
    ("g", "dim", "exact"),
    [
        (lambda u: u[..., :1] - 4.7, 3, stats.norm.sf(4.7)),
        (lambda u: u[..., :1] + 1, 3, stats.norm.sf(-1)),
        (lambda u: (u**2).sum(axis=-1, keepdims=True) - 12, 2, stats.chi2(2).sf(12)),
        (lambda u: u[..., :1] ** 2 - 9, 5, 2 * stats.norm.sf(3)),
        (lambda u: u - 3, 30, 1 - stats.norm.cdf(3) ** 30),
        (lambda u: u[..., [0, 0, 0]] - 3, 4, stats.norm.sf(3)),
        (lambda u: stats.norm.cdf(u) @ [[2], [1]] - 2.95, 2, 0.05**2 / 4),
        (lambda u: stats.norm.cdf(u) @ [[2], [1]] - 3.01, 2, 0),
        (lambda u: stats.norm.cdf(u) @ np.ones((4, 1)) - 3.8, 4, 0.2**4 / 24),
    ],
)
def test_the_chance_that_any_constraint_fails(g, dim, exact):
    def tangent(u):
        return g(u), (g(u + 1e-6 * np.eye(dim)) - g(u - 1e-6 * np.eye(dim))).T / 2e-6

    found = failures(g, tangent, dim, np.zeros(len(g(np.zeros(dim)))))
    assert found.any_chance == pytest.approx(exact, rel=0.15, abs=1e-11)


@pytest.mark.parametrize(("reliability", "batch"), [(0.5, 1), (0.99, 4), (1 - 1e-6, 1)])
def test_the_lightest_rod_that_holds(reliability, batch):
    optimizer = Optimizer(ROD, 32, 1, reliability=reliability)
    trials = finish(optimizer, rod, 32, batch)
    best, lightest = optimizer.best, 3 + stats.norm.ppf(reliability) * np.hypot(0.3, 0.1)
    assert best.feasible and best.x["load"] == 300 and 0.999 * lightest < best.x["area"] < 1.01 * lightest
    assert 1 - best.chance_feasible == pytest.approx(rod_fails(best.x["area"]), rel=0.15)
    assert all(trial.info["nominal"] == trials[trial.info["design"]].x for trial in trials if trial.x["load"] != 300)


@pytest.mark.slow
def test_few_rounds_do_not_understate_the_chance_of_a_limit_whose_direction_turns_with_the_design():
    """The cantilever of Wu, Shin, Sues and Cesare (2001). The side load matters more, the narrower it is."""
    means = {"strength": 4e4, "modulus": 2.9e7, "side": 500, "down": 1e3}
    spreads = {"strength": 2e3, "modulus": 1.45e6, "side": 100, "down": 100}
    variables = {name: {"low": 1, "high": 4, "initial": 2.5} for name in "wt"}
    variables |= {name: {"value": means[name], "scatter": spreads[name]} for name in means}
    draws = stats.norm.ppf(stats.qmc.Sobol(4, rng=0).random(2**17)).T
    built = {name: means[name] + spreads[name] * own for name, own in zip(means, draws, strict=True)}

    def beam(v):
        area, down, side = v["w"] * v["t"], v["down"] / v["t"], v["side"] / v["w"]
        sag = 4e6 / v["modulus"] / area * np.hypot(down / v["t"], side / v["w"])
        return area, [600 * (down + side) / area / v["strength"] - 1, sag / 2.2535 - 1]

    ratios = []
    for seed in range(6):
        finish(optimizer := Optimizer(variables, 45, seed, reliability=0.99865), beam, 45, 12)
        fails = (np.array(beam(optimizer.best.x | built)[1]) > 0).any(axis=0).mean()
        ratios.append((1 - optimizer.best.chance_feasible) / fails)
    assert 0.9 < np.mean(ratios) < 1.3 and min(ratios) > 0.67, ratios


def test_a_stack_of_uniform_tolerances_comes_near_its_worst_case():
    variables = {
        "a": {"low": 0, "high": 5, "scatter": {"uniform": 0.2}},
        "b": {"low": 0, "high": 5, "scatter": {"uniform": 0.1}},
    }
    optimizer = Optimizer(variables, 36, 1, reliability=0.999)
    finish(optimizer, lambda v: ((v["a"] - 3) ** 2 + (v["b"] - 3) ** 2, [v["a"] + v["b"] - 4]), 36)
    overlap = optimizer.best.x["a"] + optimizer.best.x["b"] + 0.3 - 4
    assert optimizer.best.feasible and 0.5e-3 < overlap**2 / 2 / (0.4 * 0.2) < 1.1e-3


def test_the_mean_moves_the_optimum_off_a_steep_side():
    optimizer = Optimizer({"a": {"low": -2, "high": 2, "scatter": 0.3}}, 40, 1)
    finish(optimizer, lambda v: (np.exp(3 * v["a"]) - 3 * v["a"],), 40)
    assert optimizer.best.x["a"] == pytest.approx(-0.135, abs=0.04)
    assert optimizer.best.value == pytest.approx(1.405, rel=0.02)


@pytest.mark.slow
def test_discrete_variables_rules_and_vectors():
    variables = {
        "gauge": {"values": [1, 2, 3, 4], "scatter": "2%"},
        "side": {"low": 0.5, "high": 4, "size": 2, "scatter": [0.02, 0]},
        "finish": {"choices": ["raw", "ground", "coated"]},
    }

    def simulate(v):
        strength = v["gauge"] * sum(v["side"]) * {"raw": 0.7, "ground": 1, "coated": 0.8}[v["finish"]]
        return v["gauge"] + sum(v["side"]), [1 - strength / 8]

    optimizer = Optimizer(variables, 70, 1, rules=["side[0] == side[1]"], reliability=0.99)
    trials = finish(optimizer, simulate, 70)
    best, draws = optimizer.best, np.random.default_rng(0).standard_normal((2, 200_000))
    built = {
        "gauge": best.x["gauge"] * (1 + 0.02 * draws[0]),
        "side": [best.x["side"][0] + 0.02 * draws[1], best.x["side"][1]],
    }
    assert best.feasible and best.value < 6.2 and best.x["side"][0] == pytest.approx(best.x["side"][1])
    assert (simulate(best.x | built)[1][0] > 0).mean() < 0.012
    assert any(trial.x["gauge"] not in (1, 2, 3, 4) for trial in trials)


def test_a_space_that_is_used_up_is_still_checked():
    optimizer = Optimizer(ROD | {"area": {"values": [2, 3.1, 3.5, 4, 5], "scatter": 0.1}}, 24, 1, reliability=0.99)
    assert len(finish(optimizer, rod, 24, 3)) == 24
    assert (optimizer.best.x["area"], optimizer.best.feasible) == (4, True)


def test_a_reliability_that_no_design_reaches():
    optimizer = Optimizer(ROD | {"area": {"low": 1, "high": 3.4, "scatter": 0.1}}, 25, 1, reliability=0.999)
    finish(optimizer, rod, 25)
    assert not optimizer.best.feasible and optimizer.best.x["area"] == pytest.approx(3.4)
    assert 1 - optimizer.best.chance_feasible == pytest.approx(rod_fails(3.4), rel=0.1)


def test_nothing_is_claimed_before_the_scatter_is_simulated():
    optimizer = Optimizer(ROD, 100, 1, reliability=0.99)
    finish(optimizer, rod, 2)
    assert (optimizer.best.feasible, optimizer.best.chance_feasible) == (False, None)


@pytest.mark.slow
def test_every_design_of_a_front_holds():
    variables, widths = ROD | {"depth": {"low": 1, "high": 3}}, []
    for seed in (1, 2, 3):
        optimizer = Optimizer(variables, 80, seed, objectives=2, reliability=0.99)
        finish(optimizer, lambda v: ([v["area"], v["depth"]], [v["load"] / v["area"] / v["depth"] / 50 - 1]), 80, 2)
        area, depth = np.array([[design.x["area"], design.x["depth"]] for design in optimizer.front]).T
        fails = stats.norm.cdf((300 - 50 * area * depth) / np.hypot(30, 5 * depth))
        assert len(area) >= 6 and fails.max() < 0.012 and np.median(fails) > 0.002
        widths.append(np.ptp(depth))
    assert np.median(widths) > 1.5


@pytest.mark.parametrize("area", [2.8, 3.0, 3.5, 4.4])
def test_the_yield_of_one_design(area):
    best = assess(ROD, {"area": area, "load": 300}, rod, 18)
    assert 1 - best.chance_feasible == pytest.approx(rod_fails(area), rel=0.1)


def test_simulations_that_fail_count_against_the_yield():
    best = assess(ROD, {"area": 6, "load": 300}, lambda v: (None,) if v["load"] > 345 else rod(v), 18)
    assert 1 - best.chance_feasible == pytest.approx(stats.norm.sf(1.5), rel=0.5)


@pytest.mark.slow
def test_a_design_keeps_off_where_its_simulations_fail():
    variables = {"a": {"low": 0, "high": 1, "scatter": 0.05}, "b": {"low": 0, "high": 3, "scatter": 0.05}}
    optimizer = Optimizer(variables, 60, 1, reliability=0.99)
    finish(optimizer, lambda v: (None,) if v["a"] < 0 else (v["a"] + v["b"], [1 - v["b"]]), 60)
    best = optimizer.best
    assert best.feasible and stats.norm.sf(best.x["a"] / 0.05) < 0.015 and best.value < 1.35


def test_a_saved_state_goes_on_with_the_same_digits():
    whole, parts = (Optimizer(ROD, 24, 1, reliability=0.99) for _ in range(2))
    expected = [trial.x for trial in finish(whole, rod, 24, 3)]
    found = []
    for _ in range(8):
        trials = parts.ask(3)
        parts = Optimizer.from_state(json.loads(json.dumps(parts.state())))
        for trial in trials:
            parts.tell(trial.id, *rod(trial.x))
            found.append(trial.x)
        parts.best  # noqa: B018
    assert found == expected and parts.state()["format"] == 3 and vars(parts.best) == vars(whole.best)


@pytest.mark.parametrize(
    ("variable", "options", "message"),
    [
        ({"low": 1, "high": 2, "scatter": -0.1}, {}, "scatter.*cannot be negative"),
        ({"low": 1, "high": 2, "scatter": {"uniform": "-2%"}}, {}, "scatter.*cannot be negative"),
        ({"low": 1, "high": 2, "scatter": "+/-0.1"}, {}, "scatter.*two things; write {uniform: 0.1}"),
        ({"low": 1, "high": 2, "scatter": "wide"}, {}, "scatter.*write a standard deviation"),
        ({"low": 1, "high": 2, "scatter": {"weibull": 1}}, {}, "scatter.*write a standard deviation"),
        ({"low": 1, "high": 2, "scatter": float("nan")}, {}, "scatter.*write a standard deviation"),
        ({"low": 0, "high": 2, "scatter": {"lognormal": 1}}, {}, "needs values above 0"),
        ({"value": 0, "scatter": "2%"}, {}, "share of the value 0"),
        ({"choices": [1, 2], "scatter": 1}, {}, "a choice or a word cannot scatter"),
        ({"low": 1, "high": 2, "size": 3, "scatter": [1, 2]}, {}, "`scatter` lists 2 entries"),
        ({"low": 1, "high": 2, "scatter": 0}, {"reliability": 0.9}, "`reliability` needs an input that scatters"),
        ({"low": 1, "high": 2, "scatter": 1}, {"reliability": 99}, "reliability must be a chance"),
        ({"low": 1, "high": 2, "scatter": 1}, {"noisy": True}, "`scatter` and `noisy`"),
        ({"low": 1, "high": 2, "scatter": 1}, {"residuals": True}, "`scatter` does not work with a `fit`"),
        ({"low": 1, "high": 2, "scatter": 1}, {"method": "paper"}, "`scatter` needs the method"),
    ],
)
def test_refusals(variable, options, message):
    with pytest.raises(InputError, match=message):
        Optimizer({"a": variable}, **options)
