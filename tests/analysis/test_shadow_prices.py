"""What easing a limit would gain, against exact multipliers."""

import numpy as np
import pytest

from msamt_dist.analysis.margins import margins
from msamt_dist.analysis.run_table import Run
from msamt_dist.analysis.shadow_prices import binding_rules, shadow_prices
from tests.analysis.known_functions import STUDIES, exact_gain


def gains(run):
    return {gain.name: gain for gain in shadow_prices(run, margins(run)).prices}


def around(make_run, simulate, centre, low=0, **settings):
    """A run of the design `centre` and 40 worse or infeasible ones near it."""
    others = np.array(centre) + np.random.default_rng(0).normal(0, 0.05, (40, len(centre)))
    points = [{"x": x} for x in [centre, *others.clip(low, 4).tolist()]]
    settings = {
        "variables": {"x": {"low": 0, "high": 4, "size": len(centre)}},
        "objective": {"minimize": "f"},
    } | settings
    run = Run(make_run(lambda design: simulate(*design["x"]), len(points), points, **settings).read())
    assert run.history.best.id == 0
    return run


def test_multipliers_match_closed_forms(searched):
    exact = {
        ("hs43", "first"): 1,  # Hock and Schittkowski's problem 43
        ("hs43", "third"): 2,
        ("ball", "radius"): 91**0.5 / 4,  # |c| / 2r
        ("bars", "all of stress"): 0.3,
        ("bars", "stress[3]"): 0.16,  # cost * load / limit²
        ("bars", "stress[2]"): 0.09,
        ("bars", "stress[1]"): 0.04,
        ("bars", "stress[0]"): 0.01,
        ("beam", "stress"): 2 / 3 * 2700 * 4 * (3e-4 / 16) ** (2 / 3) / 1e8,  # mass goes as stress^(-2/3)
    }
    found = {(study, name): gain for study, _ in exact for name, gain in gains(searched(study)).items()}
    binding = {key: gain.multiplier for key, gain in found.items() if gain.binds == "yes"}
    assert len(binding) >= 7  # a search may leave one or two unsettled
    assert binding == pytest.approx({key: exact[key] for key in binding}, rel=0.1)


def test_a_stated_gain_is_what_solving_again_gives(searched):
    stated = []
    for name in ("arm", "cantilever", "blend", "hs43"):
        run = searched(name)
        for gain in (gain for gain in gains(run).values() if gain.known):
            assert gain.estimate == pytest.approx(exact_gain(run, STUDIES[name][0], gain.sides, 0.01), rel=0.2)
            stated.append(name)
    assert len(set(stated)) >= 3


def test_a_maximum_against_a_lower_limit_a_zero_limit_and_a_bound(make_run):
    constraints = {"gap": {"min": 2}, "g": {"max": 0}}
    run = around(
        make_run,
        lambda a, b, c: {"f": -3 * a + 5 * b - c, "gap": a + c, "g": 2 * (b - 1)},
        [2.0, 1.0, 0.0],
        low=[2, 0, 0],
        objective={"maximize": "f"},
        constraints=constraints,
        rules=["x[0] >= 2", "x[1] <= 3"],
    )
    assert gains(run)["g"].multiplier == pytest.approx(2.5, rel=1e-3) and gains(run)["gap"].estimate == 0
    assert binding_rules(run) == ["x[0] >= 2"]


def test_of_twin_limits_neither_gains_alone(make_run):
    def simulate(a, b):
        return {"f": a + b, "stress": [4 / (a * b), 8 / (a * b), 0.1 * a]}

    found = gains(around(make_run, simulate, [2.0, 2.0], constraints={"stress": {"max": [1, 2, 9]}}))
    assert found["all of stress"].estimate == pytest.approx(0.02, rel=0.01)
    assert [(found[name].binds, found[name].estimate) for name in ("stress[0]", "stress[1]")] == [("not alone", 0)] * 2


def test_an_equality_gains_on_the_side_that_holds_it(make_run):
    constraints = {"pitch": {"equals": 2, "tolerance": 1e-4}}
    run = around(make_run, lambda a, b: {"f": a**2 + b**2, "pitch": a + b}, [1.0, 1.0], constraints=constraints)
    assert gains(run)["pitch"].multiplier == pytest.approx(2, rel=0.01)


def test_a_design_that_is_no_optimum_has_no_known_gain(make_run):
    rng = np.random.default_rng(0)
    points = [{"x": [1.0, 1.0]}, *({"x": x} for x in (1 + 0.3 * rng.random((30, 2))).tolist())]
    settings = {"objective": {"minimize": "f"}, "constraints": {"size": {"min": 2}}}
    settings["variables"] = {"x": {"low": 0, "high": 4, "size": 2}}
    run = Run(make_run(lambda v: {"f": v["x"][0] + 4 * v["x"][1], "size": sum(v["x"])}, 31, points, **settings).read())
    found = shadow_prices(run, margins(run))
    assert [gain.known for gain in found.prices] == [False] and "not yet an optimum" in found.why_unknown


@pytest.mark.parametrize(
    ("variable", "values", "why"),
    [
        ({"low": 0, "high": 4}, [2.0, 3.0], "too few"),
        ({"low": 0, "high": 4}, [0.5, 1.0], "no design is feasible"),
        ({"low": 0, "high": 4, "type": "integer"}, [0, 1, 2, 3, 4], "discrete"),
    ],
)
def test_the_reason_why_a_gain_is_not_known(make_run, variable, values, why):
    settings = {"variables": {"a": variable}, "objective": {"minimize": "f"}, "constraints": {"size": {"min": 2}}}
    points = [{"a": a} for a in values]
    run = Run(make_run(lambda x: {"f": x["a"], "size": x["a"]}, len(points), points, **settings).read())
    assert why in shadow_prices(run, margins(run)).why_unknown
