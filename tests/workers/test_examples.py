"""The examples in workers/, with the real solvers, against closed forms."""

import os
import shutil
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import quad, trapezoid
from scipy.optimize import brentq, curve_fit, least_squares
from scipy.special import wrightomega

from msamt_dist import Optimizer, run_study
from msamt_dist.execution.packing import pack_simulator
from msamt_dist.formulation.ranking import violation
from msamt_dist.simulators.runner import Runner
from msamt_dist.study.load import load_study

WORKERS = Path(__file__).parents[2] / "workers"
SOLVERS = {
    "calculix": ("ccx", "calculix-ccx"),
    "corners": ("ngspice", "ngspice"),
    "diode": ("ngspice", "ngspice"),
    "diode_temperatures": ("ngspice", "ngspice"),
    "ngspice": ("ngspice", "ngspice"),
    "openfoam": ("simpleFoam", "openfoam"),
}


@contextmanager
def example(name):
    if name in SOLVERS and not shutil.which(SOLVERS[name][0]):
        give_up = pytest.fail if os.environ.get("CI") else pytest.skip
        give_up("{} is not installed: apt install {}".format(*SOLVERS[name]))
    study = load_study(WORKERS / name / "study.yaml")
    with Runner(pack_simulator(study)) as runner:
        yield study, runner


def test_the_calculix_arm_follows_beam_theory():
    heights, thickness, length, load = [60.0, 52.0, 41.0, 25.0], 8, 400, 2000
    with example("calculix") as (_, runner):
        outputs = runner.evaluate(0, {"height": heights, "thickness": thickness}).outputs

    def height(x):
        return np.interp(x, np.linspace(0, length, 4), heights)

    bending = quad(lambda x: 12 * load * (length - x) ** 2 / (210e3 * thickness * height(x) ** 3), 0, length)[0]
    assert outputs["mass"] == pytest.approx(7.85e-9 * thickness * trapezoid(heights, dx=length / 3), rel=1e-5)
    assert outputs["deflection"] == pytest.approx(bending, rel=0.03)
    assert outputs["stress"] == pytest.approx(6 * load * length / (thickness * heights[0] ** 2), rel=0.05)


@pytest.mark.slow
def test_a_coarse_mesh_brings_the_arm_near_the_optimum_of_beam_theory(shared_ray, tmp_path):
    with example("calculix"):
        study = shutil.copytree(WORKERS / "calculix", tmp_path / "arm") / "coarse.yaml"
    study.write_text(study.read_text().replace("25.0}}", "25.0}, cost: 0.05}"))  # so that no clock steers the search
    result = run_study(study, tmp_path / "run", workers=1, evaluations=12)
    # The lightest beam of a given stiffness has a height of root * (1 - x / length) ** 0.5.
    root = (8 * 2000 * 400**3 / (210e3 * 6 * 1.5)) ** (1 / 3)
    assert result.feasible and 1 < result.fun / (7.85e-9 * 6 * 400 * root * 2 / 3) < 1.1
    assert result.x["mesh"] == 6.25 and result.coarse["agreement"]["deflection"]["difference"] < 0.02


def test_the_ngspice_filter_follows_its_transfer_function():
    r1, r2, c1, c2 = 8200.0, 12345.678, 33e-9, 10e-9
    with example("ngspice") as (_, runner):
        outputs = runner.evaluate(0, {"r1": r1, "r2": r2, "c1": c1, "c2": c2}).outputs

    def gain(frequency):
        s = 2j * np.pi * frequency
        return -20 * np.log10(abs(1 + s * c2 * (r1 + r2) + s**2 * r1 * r2 * c1 * c2))

    assert outputs["cutoff"] == pytest.approx(brentq(lambda f: gain(f) + 3.0103, 10, 1e5), rel=1e-3)
    assert outputs["peak"] == pytest.approx(gain(np.geomspace(1, 1e4, 2000)).max(), abs=0.01)
    assert outputs["stopband"] == pytest.approx(gain(3000), abs=0.01)


@pytest.mark.slow
def test_the_filter_keeps_its_limits_at_every_corner_by_a_small_signal_analysis(shared_ray, tmp_path):
    with example("corners") as (study, _):
        result = run_study(WORKERS / "corners" / "study.yaml", tmp_path / "run", workers=1, evaluations=40)
    x, outputs = result.x, result.outputs
    assert result.feasible and result.fun == max(outputs["stopband"]) < -18.5

    def gain(frequency, warming, current):
        s, slope = 2j * np.pi * frequency * (1 + 300e-6 * warming), current / (8.617333e-5 * (300.15 + warming))
        g1, g2 = (1 / (x[name] * (1 + 200e-6 * warming)) for name in ("r1", "r2"))
        y1, y2, base = s * x["c1"], s * x["c2"], slope / 300
        nodes = [
            [g1 + g2 + y1, -g2, -y1],
            [-g2, g2 + y2 + base, -base],
            [-y1, -base - slope, y1 + base + slope + 1 / x["bias"]],
        ]
        return 20 * np.log10(abs(np.linalg.solve(nodes, [g1, 0, 0])[2]))

    for case, corner in study.cases.items():
        state = corner["celsius"] - 27, outputs[f"{case}.current"]
        assert state[1] == pytest.approx((corner["supply"] / 2 - 0.65) / x["bias"], rel=0.1)
        assert outputs[f"{case}.stopband"] == pytest.approx(gain(3000, *state), abs=0.01)
        assert gain(949, *state) > -3.0103 > gain(1051, *state)
    assert outputs["hot_high.milliwatts"] == pytest.approx(11_000 * outputs["hot_high.current"])


def test_ngspice_fails_where_it_finds_no_cutoff_though_it_exits_with_0():
    with example("ngspice") as (_, runner):
        assert runner.evaluate(0, {"r1": 1.0, "r2": 1.0, "c1": 4.7e-9, "c2": 4.7e-9}).kind == "unfinished"


@pytest.mark.slow
def test_the_diode_fit_recovers_its_parameters_with_the_errors_of_shockleys_equation(shared_ray, tmp_path):
    def current(voltage, saturation, emission, resistance):
        thermal, drop = emission * 0.025865, saturation * resistance
        omega = wrightomega(np.log(drop / thermal) + (voltage + drop) / thermal)
        return 1000 * (thermal / resistance * omega - saturation)

    known = [2.5e-9, 1.75, 0.6]
    voltage, measured, sigma = np.loadtxt(WORKERS / "diode" / "measured.csv", delimiter=",", skiprows=3).T
    best, covariance = curve_fit(current, voltage, measured, known, sigma, absolute_sigma=True)
    with example("diode"):
        result = run_study(WORKERS / "diode" / "study.yaml", tmp_path / "run", workers=1)
    found, errors = (np.array(list(part.values())) for part in (result.x, result.errors))
    assert (abs(found - known) < 2 * errors).all() and (abs(found - best) < 0.2 * errors).all()
    np.testing.assert_allclose(errors, np.sqrt(covariance.diagonal()), rtol=0.1)
    assert [pair[:2] for pair in result.correlated] == [["saturation", "emission"]]


@pytest.mark.slow
def test_the_diode_at_three_temperatures_predicts_a_fourth_as_scipy_does_on_spices_equations(shared_ray, tmp_path):
    known = np.array([2.5e-9, 1.75, 0.6, 1.11, 3])

    def junction(shares, celsius):
        saturation, emission, resistance, gap, exponent = shares * known
        warming, thermal = (celsius + 273.15) / 300.15, emission * 8.617333e-5 * (celsius + 273.15)
        saturation *= warming ** (exponent / emission) * np.exp((warming - 1) * gap / thermal)
        return saturation, thermal, resistance

    def misses(shares):
        saturation, thermal, resistance = junction(shares, celsius)
        omega = wrightomega(np.log(saturation * resistance / thermal) + (voltage + saturation * resistance) / thermal)
        current = 1000 * (thermal / resistance * omega - saturation)
        return np.append((current / measured - 1) / 0.01, (3 * shares[-1] - 3) / 0.3)

    def drop(shares):
        saturation, thermal, resistance = junction(shares, 125)
        return thermal * np.log1p(0.01 / saturation) + 0.01 * resistance

    folder = WORKERS / "diode_temperatures"
    celsius, voltage, measured = np.loadtxt(folder / "measured.csv", delimiter=",", skiprows=2).T
    best = least_squares(misses, np.ones(5), "3-point", loss="soft_l1", xtol=1e-12, ftol=1e-12)
    covariance = np.linalg.inv(best.jac.T @ best.jac)
    slopes = np.array([drop(best.x + step) - drop(best.x - step) for step in 1e-6 * np.eye(5)]) / 2e-6
    errors, drop_error = np.sqrt(covariance.diagonal()), np.sqrt(slopes @ covariance @ slopes)
    with example("diode_temperatures"):
        result = run_study(folder / "study.yaml", tmp_path / "run", workers=1, evaluations=36)

    found = np.array(list(result.x.values())[:5]) / known
    assert result.errors_checked and (abs(found - best.x) < 0.2 * errors).all() and (abs(found - 1) < 2 * errors).all()
    assert (abs(result.covariance[:5, :5] / np.outer(known, known) - covariance) < 0.1 * np.outer(errors, errors)).all()
    assert result.output_errors["engine.drop"] == pytest.approx(drop_error, rel=0.1)
    assert result.outputs["engine.drop"] == pytest.approx(drop(np.ones(5)), abs=2 * drop_error)
    assert [(one["file"], one["row"]) for one in result.outliers] == [("measured.csv", 25)]


def test_the_openfoam_duct_loses_the_pressure_of_a_straight_channel():
    viscosity, length = 0.01, 20
    with example("openfoam") as (_, runner):
        outputs = runner.evaluate(0, {"height": [1.0] * 4}).outputs
    # Poiseuille's friction, and the kinetic energy and extra friction with which the parabolic profile develops.
    assert outputs["inlet_pressure"] == pytest.approx(3 * viscosity * length + 0.68 / 2, rel=0.05)


@pytest.mark.parametrize(
    ("name", "good_enough"), [("calculix", 0.95e-3), ("ngspice", -18.0), ("openfoam", -0.45), ("python", 0.16)]
)
def test_each_example_is_optimised_within_its_budget(name, good_enough):
    with example(name) as (study, runner):
        optimizer = Optimizer(study.space(), study.max_evals, study.seed, study.method, rules=study.rules)
        for _ in range(study.max_evals):
            (trial,) = optimizer.ask(1)
            outcome = runner.evaluate(trial.id, trial.x)
            assert outcome.status == "ok", outcome.error
            value, g = study.scoring.score(study.scoring.with_derived(trial.x, outcome.outputs))
            if value <= good_enough and not violation(g):
                return
            optimizer.tell(trial, value, constraints=g)
    pytest.fail(f"the best design is {optimizer.best}")


@pytest.mark.slow
def test_the_production_line_finds_the_optimum_of_queueing_theory(shared_ray, tmp_path):
    result = run_study(WORKERS / "production_line" / "study.yaml", tmp_path / "run", workers=1)
    rates = np.array(result.x["rate"])
    flow_time = (1 / (rates - 1)).sum()  # of three M/M/1 queues in a row
    cost = rates @ [1, 4, 2.25] + flow_time
    assert flow_time <= 3 and cost == pytest.approx(17, rel=0.01) and rates == pytest.approx([2.5, 1.75, 2], abs=0.2)
    assert result.feasible and abs(result.fun - cost) < 3 * result.error < 0.3
