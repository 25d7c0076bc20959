"""Fits from end to end, and their standard errors against closed forms and SciPy."""

import json

import numpy as np
import pytest
import yaml
from scipy.optimize import curve_fit

from msamt_dist import InputError, Optimizer, least_squares, minimize, run_study
from msamt_dist.analysis.standard_errors import fit_errors
from msamt_dist.runs.folder import RunFolder
from msamt_dist.tables.export import export_csv

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

T = np.linspace(0, 4, 40)
NOISE = 0.03 * np.random.default_rng(0).standard_normal(len(T))
POWERS = np.vander(T / 4, 3)


def decay(t, size, rate, rest):
    return size * np.exp(-rate * t) + rest


def peak(t, height, place, width, slope):
    return height / (1 + ((t - place) / width) ** 2) + slope * t


def saturation(t, most, half):
    return most * t / (half + t)


def test_a_linear_fit_has_the_closed_forms_answer_and_errors():
    measured = POWERS @ [1, -2, 0.5] + NOISE
    best, (squares,), *_ = np.linalg.lstsq(POWERS, measured)
    covariance = np.linalg.inv(POWERS.T @ POWERS) * squares / (len(T) - 3)
    errors = np.sqrt(covariance.diagonal())
    result = least_squares(lambda x: POWERS @ x - measured, [(-3, 4)] * 3, 25, seed=1)
    assert result.fun == pytest.approx(squares, rel=1e-4) and result.x == pytest.approx(best, abs=1e-3)
    np.testing.assert_allclose(result.residuals, POWERS @ result.x - measured)
    np.testing.assert_allclose(result.errors, errors, rtol=1e-3)
    assert result.correlated == [["x[0]", "x[1]", pytest.approx(covariance[0, 1] / errors[0] / errors[1], rel=1e-3)]]
    assert result.undetermined == result.on_bound == []


@pytest.mark.parametrize(
    ("curve", "known", "variables"),
    [
        (decay, [2, 1.3, 0.4], {"size": (0, 5), "rate": {"low": 0.01, "high": 30, "scale": "log"}, "rest": (-1, 1)}),
        (peak, [3, 1.7, 0.4, 0.2], {"height": (0, 5), "place": (1, 3), "width": (0.1, 2), "slope": (-1, 1)}),
        (saturation, [2, 0.7], {"most": (0.1, 20), "half": (0.05, 10)}),
    ],
)
def test_a_nonlinear_fit_has_scipys_answer_and_errors(curve, known, variables):
    measured = curve(T, *known) + NOISE
    best, covariance = curve_fit(curve, T, measured, known)
    errors = np.sqrt(covariance.diagonal())
    result = least_squares(lambda x: curve(T, **x) - measured, variables, 60, seed=1)
    assert (abs(list(result.x.values()) - best) < 0.1 * errors).all()
    assert result.errors == pytest.approx(dict(zip(variables, errors, strict=True)), rel=0.1)


def test_variables_that_the_data_do_not_determine_or_that_sit_on_a_bound_are_named():
    def misses(x):
        return decay(T, x["a"] * x["b"], x["rate"], x["rest"]) - decay(T, 2, 1.3, 0.4) - NOISE

    variables = {"a": (0.5, 3), "b": (0.5, 3), "idle": (0, 1), "rate": (0.5, 3), "rest": (0, 0.38), "fixed": 2}
    result = least_squares(misses, variables, 70, seed=1)
    assert (result.undetermined, "rest" in result.on_bound) == (["a", "b", "idle"], True)
    assert [result.errors[name] for name in ("a", "b", "idle", "fixed")] == [np.inf, np.inf, np.inf, 0]
    covariance = curve_fit(decay, T, decay(T, 2, 1.3, 0.4) + NOISE)[1]
    assert result.errors["rate"] == pytest.approx(covariance[1, 1] ** 0.5, rel=0.2)


def test_too_few_simulations_give_no_errors():
    result = least_squares(lambda x: POWERS @ x - 1, [(-3, 4)] * 3, 4, seed=1)
    assert np.isnan(result.errors).all() and len(result.residuals) == len(T)


@pytest.mark.parametrize(
    ("variables", "rules"),
    [
        ({"a": 2.0, "b": 3.0}, []),
        ({"a": (2, 2), "b": {"values": [3]}}, []),
        ({"a": (0, 9), "b": (0, 9)}, ["a + b == 5", "b - a == 1"]),
        ({"a": 2, "b": {"choices": [3, 7]}}, []),
    ],
)
def test_a_fit_with_no_free_number_gives_the_misfit_and_no_errors(variables, rules, tmp_path):
    result = least_squares(lambda x: [x["a"] - 1, x["b"] - 5], variables, 5, seed=1, rules=rules, run_dir=tmp_path)
    assert (result.x, result.fun, result.undetermined) == ({"a": 2, "b": 3}, 5, [])
    assert list(fit_errors(RunFolder(tmp_path).read()).findings()) == [
        "No number is free to vary, so there are no standard errors."
    ]


def test_a_fit_keeps_constraints_and_rules_and_goes_round_failures():
    def misses(x):
        if x[0] > 1.5:
            raise RuntimeError("diverged")
        return x - [1, 1, 1, 2], [x[1] - 0.5]

    starts = [[0, 0, 3, -2], [2, 0, 3, -2]]
    result = least_squares(misses, [(-4, 4)] * 4, 30, seed=1, x0=starts, rules="x[2] + x[3] == 1")
    assert result.history[1]["status"] == "failed"
    assert result.feasible and result.x == pytest.approx([1, 0.5, 0, 1], abs=0.02)


@pytest.mark.parametrize("form", [np.asarray, list, lambda z: (z.reshape(2, -1), [-1]), lambda z: [0, *z[1:]]])
def test_complex_residuals_count_as_their_real_and_imaginary_parts(form):
    def misses(x):
        return x[0] / (1 + 1j * T * x[1]) * T - 3 / (1 + 0.5j * T) * T

    result = least_squares(lambda x: form(misses(x)), [(1, 5), (0.1, 2)], 20, seed=1)
    assert result.x == pytest.approx([3, 0.5], abs=1e-3)
    np.testing.assert_allclose(result.residuals, misses(result.x).view(float))


@pytest.mark.parametrize(
    ("search", "returned"),
    [(minimize, 1j), (minimize, np.clongdouble(1j)), (minimize, (1, np.array([1j]))), (least_squares, ([1], [1j]))],
)
def test_any_other_complex_value_gets_advice(search, returned):
    with pytest.warns(RuntimeWarning, match=r"is the complex number 0\+1j; give its abs\(\)"):
        search(lambda x: returned, [(0, 1)], 1, seed=1)


def test_ask_and_tell_drops_no_imaginary_part():
    optimizer = Optimizer([(0, 1)], residuals=True)
    optimizer.add([0.5], np.array([3 + 4j, 1]))
    assert optimizer.best.value == 26
    for options, result in (({}, [np.complex128(1j)]), ({}, [1, np.array([1j])]), ({"objectives": 2}, [[1j, 2]])):
        with pytest.raises(InputError, match="only residuals may be complex"):
            Optimizer([(0, 1)], **options).add([0.5], *result)


def test_residuals_that_are_complex_only_at_times_are_explained():
    answers = iter([[1j, 2], [1, 2]])
    assert "complex always or never" in least_squares(lambda x: next(answers), [(0, 1)], 2, seed=1).history[1]["error"]


def test_residuals_of_another_length_or_with_a_nan_fail_that_evaluation():
    answers = iter([[1, 2, 3], [1, 2], [1, np.nan, 3], [0, 1, 2]])
    result = least_squares(lambda x: next(answers), [(0, 1)], 4, seed=1)
    assert [entry["status"] for entry in result.history] == ["ok", "failed", "failed", "ok"] and result.fun == 5


def test_ask_and_tell_goes_on_from_its_state_with_more_residuals_than_samples():
    t = np.linspace(0, 4, 3000)

    def go_on(optimizer, rounds):
        for _ in range(rounds):
            for trial in optimizer.ask(3):
                optimizer.tell(trial, decay(t, *trial.x) - decay(t, 2, 1.3, 0.4))
        return optimizer

    optimizer = go_on(Optimizer([(0, 5), (0.1, 4), (-1, 1)], 45, 1, residuals=True), 4)
    restored = Optimizer.from_state(json.loads(json.dumps(optimizer.state())))
    assert go_on(optimizer, 11).best.x == pytest.approx([2, 1.3, 0.4], abs=5e-3)
    assert go_on(restored, 11).best.value == optimizer.best.value
    with pytest.raises(InputError, match=r"3,?000"):
        optimizer.tell(optimizer.ask()[0], [1.0, 2.0])


MODEL = """
import numpy as np

def run(x):
    time = np.linspace(0, 3 if x["slope"] > 3 else 5, 5 + int(1e3 * x["level"]) % 7)
    return {"time": time, "height": x["level"] + x["slope"] * time, "start": x["level"]}
"""


@pytest.mark.slow
def test_a_study_fits_curves_of_changing_length_on_workers_and_resumes_until_its_data_change(shared_ray, tmp_path):
    measured, run, path = 1 + 2 * T + NOISE, tmp_path / "run", tmp_path / "study.yaml"
    np.savetxt(tmp_path / "test.csv", np.c_[T, measured], delimiter=",", header="t,h", comments="")
    (tmp_path / "model.py").write_text(MODEL)
    fit = {
        "height": {"data": "test.csv", "column": "h", "along": {"time": "t"}, "sigma": 0.01},
        "start": {"value": 1.01, "sigma": 0.005},
    }
    study = {
        "variables": {"level": {"low": 0, "high": 3}, "slope": {"low": 0, "high": 4, "initial": 3.5}},
        "simulator": {"function": "model.py:run"},
        "objective": {"fit": fit},
        "seed": 1,
    }
    path.write_text(yaml.safe_dump(study))
    assert "ends early, at 3, and the data go on to 4" in run_study(path, run, evaluations=8).history[0]["error"]
    result = run_study(path, run, evaluations=30, workers=2, resume=True)

    jacobian = np.vstack([np.c_[np.ones(len(T)), T] / 0.01, [1 / 0.005, 0]])
    best = np.linalg.lstsq(jacobian, np.append(measured / 0.01, 1.01 / 0.005))[0]
    assert list(result.x.values()) == pytest.approx(best, abs=3e-4)
    errors = np.sqrt(np.linalg.inv(jacobian.T @ jacobian).diagonal())
    assert list(result.errors.values()) == pytest.approx(errors, rel=1e-3)
    assert "times what the sigmas allow" in list(fit_errors(RunFolder(run).read()).findings())[-1]

    np.savetxt(tmp_path / "test.csv", np.c_[T, measured + 0.5], delimiter=",", header="t,h", comments="")
    # The old curves are compared with the new data, by a resume as by a warm start.
    with open(tmp_path / "earlier.csv", "w", newline="") as table:
        export_csv(RunFolder(run).read(), table)
    path.write_text(yaml.safe_dump(study | {"warm_start": "earlier.csv"}))
    again = run_study(path, tmp_path / "again", evaluations=10)
    best = np.linalg.lstsq(jacobian, np.append((measured + 0.5) / 0.01, 1.01 / 0.005))[0]
    assert list(again.x.values()) == pytest.approx(best, abs=0.01)
    path.write_text(yaml.safe_dump(study))
    assert list(run_study(path, run, evaluations=40, resume=True).x.values()) == pytest.approx(best, abs=0.01)
