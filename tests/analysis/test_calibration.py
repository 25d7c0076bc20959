"""A calibration's covariance, intervals, predictions and outliers, against closed forms and SciPy."""

import json
import math

import numpy as np
import pytest
from scipy import optimize, stats

from benchmarks.calibration import EXPERIMENTS, agreement, run_fit, scipy_fit
from msamt_dist import InputError, least_squares
from msamt_dist.analysis.outliers import find_outliers
from msamt_dist.analysis.standard_errors import fit_errors
from msamt_dist.formulation.goals import RobustSum
from msamt_dist.runs.folder import RunFolder
from msamt_dist.runs.records import Result
from msamt_dist.study.fit import Series

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

T = np.linspace(0, 10, 25)
NOISE = 0.05 * np.random.default_rng(0).standard_normal(len(T))
BOUNDS = [(0, 20), (0.01, 2), (10, 30)]


def decay(x):
    return x[0] * np.exp(-x[1] * T) + x[2]


@pytest.mark.parametrize("loss", ["soft_l1", "huber", "cauchy"])
def test_a_loss_has_scipys_value_gradient_and_curvature(loss):
    misses, goal = np.array([-1e4, -3, -0.6, 1e-9, 0.2, 0.9, 1.5]), RobustSum(loss)
    wanted = optimize.least_squares(lambda x: x, misses, lambda x: np.eye(7), loss=loss, max_nfev=1)
    assert goal.of(misses) == pytest.approx(2 * wanted.cost)
    for slopes in (goal.slopes(misses, None, np.eye(7), None), goal.sensitivities(misses, None, np.ones(7))):
        assert slopes[0] == pytest.approx(2 * wanted.grad)
    assert np.maximum(goal.weights(misses)[1], 0) == pytest.approx(wanted.jac.diagonal() ** 2, abs=1e-12)


@pytest.mark.parametrize(
    ("name", "loss"), [("arrhenius", "linear"), ("arrhenius", "soft_l1"), ("decay", "huber"), ("peak", "cauchy")]
)
def test_a_fit_its_covariance_and_its_prediction_agree_with_scipy(name, loss):
    found = agreement(EXPERIMENTS[name], loss, seed=7)
    assert found.checked and found.names_the_wild_points
    assert max(found.shift, found.covariance, found.prediction_error) < 0.1


def test_a_prior_is_one_more_row_of_the_jacobian_and_constants_have_no_covariance():
    def simulate(x):
        return {"line": (x["level"] + x["slope"] * T).tolist(), "later": x["level"] + 30 * x["slope"], "count": 25}

    measured, variables = 1 + 2 * T + NOISE, {"level": (-3, 3), "fixed": 4.0, "slope": (0, 5)}
    fit = {"line": {"value": measured.tolist(), "sigma": 0.05}, "level": {"value": 1.03, "sigma": "1%"}}
    result = run_fit(simulate, variables, fit, 30, 1)
    jacobian = np.vstack([np.c_[T**0, T] / 0.05, [1 / 0.0103, 0]])
    best, covariance = (
        np.linalg.lstsq(jacobian, np.append(measured / 0.05, 100))[0],
        np.linalg.inv(jacobian.T @ jacobian),
    )
    assert [result.x["level"], result.x["slope"]] == pytest.approx(best, abs=2e-4)
    assert result.covariance_of == ["level", "fixed", "slope"]
    assert result.covariance == pytest.approx(np.insert(np.insert(covariance, 1, 0, 0), 1, 0, 1), rel=1e-4)
    assert result.output_errors == pytest.approx({"later": ([1, 30] @ covariance @ [1, 30]) ** 0.5, "count": 0}, 1e-4)
    assert result.intervals["slope"] == pytest.approx(stats.norm.interval(0.95, best[1], covariance[1, 1] ** 0.5), 1e-4)


def test_the_interval_on_a_log_scale_is_that_of_a_fit_of_the_logarithm():
    measured = np.array([0.4, 2.2, -0.5, 1.7, 0.9, 1.3])
    result = least_squares(
        lambda x: np.log(x["k"]) - measured, {"k": {"low": 0.01, "high": 100, "scale": "log"}}, 25, 1
    )
    wanted = np.exp(stats.t.interval(0.95, 5, measured.mean(), stats.sem(measured)))
    assert result.intervals["k"] == pytest.approx(wanted, rel=0.01)


def test_an_output_is_determined_or_not_whatever_its_variables_are():
    rng = np.random.default_rng(0)

    def simulate(x):
        size = x["a"] * x["b"]
        outputs = {"line": (size * T).tolist(), "product": size, "ratio": x["a"] / x["b"], "seconds": rng.random()}
        return outputs | {"at_times": size} if rng.random() < 0.7 else outputs

    fit = {"line": {"value": (2 * T + NOISE).tolist(), "sigma": 0.05}}
    result = run_fit(simulate, {"a": (0.5, 3), "b": (0.5, 3)}, fit, 40, 1)
    assert result.undetermined == ["a", "b"] and result.output_errors["ratio"] == math.inf
    assert result.output_errors["product"] == pytest.approx(0.05 / np.linalg.norm(T), rel=0.01)
    assert np.isnan([result.output_errors["seconds"], result.output_errors.get("at_times", math.nan)]).all()
    np.testing.assert_array_equal(result.covariance, [[math.inf, math.nan], [math.nan, math.inf]])


def test_without_a_check_a_prediction_has_the_error_of_the_model():
    experiment = EXPERIMENTS["decay"]
    measured, _ = experiment.data(0, wild=0)

    def simulate(x):
        *curve, prediction = experiment.law(**x).tolist()
        return {"curve": curve, "prediction": prediction}

    fit = {"curve": {"value": measured.tolist(), "sigma": experiment.sigma}}
    result = run_fit(simulate, experiment.variables, fit, 22, 1)
    assert not result.errors_checked
    wanted = scipy_fit(experiment, measured, "linear").prediction_error
    assert result.output_errors["prediction"] == pytest.approx(wanted, rel=0.1)


@pytest.mark.parametrize("loss", [None, "soft_l1", "cauchy"])
def test_a_code_for_no_reading_is_named_and_a_loss_withstands_it(loss, tmp_path):
    measured = decay([5, 0.4, 20]) + NOISE
    clean = optimize.curve_fit(lambda _, *x: np.delete(decay(x), 5), T, np.delete(measured, 5), [5, 0.4, 20])
    measured[5] = -9999
    result = least_squares(lambda x: (decay(x) - measured) / 0.05, BOUNDS, 50, 1, loss=loss, run_dir=tmp_path)
    assert [outlier["entry"] for outlier in result.outliers] == [5]
    found = fit_errors(RunFolder(tmp_path).read())
    said = " ".join(found.findings())
    assert "1 of the 25 points lies far out: residuals[5]: " in said and ("100% of the misfit" in said) == (not loss)
    assert "far out: residuals[5]" in result.message
    json.dumps(found.as_json(), allow_nan=False)
    if loss:
        errors = clean[1].diagonal() ** 0.5
        assert (abs(result.x - clean[0]) < 2 * errors).all() and result.errors == pytest.approx(errors, rel=0.4)


def test_exact_data_have_no_outliers():
    assert not least_squares(lambda x: decay(x) - decay([5, 1.9, 20]), BOUNDS, 45, 1).outliers


@pytest.mark.parametrize(("sigma", "count"), [(1, 5), (1, 300), (0.2, 60), (None, 10), (None, 300)])
def test_normal_scatter_hardly_ever_puts_a_point_far_out(sigma, count):
    def outliers(values):
        best = Result(time=0, id=0, x={}, info={}, status="ok", outputs={"y": values.tolist()})
        return find_outliers({"y": Series(value=0, sigma=sigma)}, best, [], 0)

    draws = np.random.default_rng(0).standard_normal((300, count))
    assert sum(bool(outliers(values)) for values in draws) <= 9
    assert all(0 in [one.entry for one in outliers(np.append(60, values[1:]))] for values in draws[:20])


def test_a_noisy_robust_fit_estimates_the_loss_of_the_mean_residuals():
    rng, measured = np.random.default_rng(0), np.append(2 * T[:-1], 500)
    result = least_squares(lambda x: rng.normal(x[0] * T - measured, 0.1), [(0, 5)], 40, 1, loss="cauchy", noisy=True)
    assert result.x == pytest.approx([2], abs=0.02) and result.fun == pytest.approx(np.log1p(480**2), abs=0.5)


def test_an_unknown_loss_is_refused():
    with pytest.raises(InputError, match="soft_l1, huber or cauchy"):
        least_squares(decay, BOUNDS, loss="arctan")
