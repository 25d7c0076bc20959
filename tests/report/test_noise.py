"""The report of a noisy run, in a real Chromium."""

import os

import numpy as np
import pytest

from msamt_dist import least_squares, minimize
from msamt_dist.analysis.run_table import Run
from msamt_dist.report.convergence import estimate_traces
from msamt_dist.runs.folder import RunFolder


def simulate(x):
    noise = np.random.default_rng(int(os.environ["MSAMT_EVAL_SEED"])).normal(0, 0.1, 2)
    return ((x - 0.3) ** 2).sum() + noise[0], [x.sum() + noise[1]]


@pytest.mark.slow
def test_it_shows_the_estimate_and_its_band_among_the_single_results(tmp_path, open_report):
    result = minimize(simulate, [(-1, 1)] * 2, 60, seed=1, noisy=True, run_dir=tmp_path / "run")
    page = open_report(RunFolder(tmp_path / "run"))
    value, error = map(float, page.inner_text("#best").split("±"))
    assert (value, error) == pytest.approx((result.fun, result.error), abs=1e-3)
    assert "mean of" in page.inner_text("#estimate") and "feasible on average" in page.inner_text("#estimate")
    assert list(map(float, page.locator(".setting .value").all_inner_texts())) == pytest.approx(result.x, rel=1e-5)
    assert float(page.inner_text(".margins td:nth-child(2)")) == pytest.approx(*result.outputs["constraints"], rel=1e-5)
    error = float(page.inner_text(".margins td:nth-child(3)"))
    assert [error] == pytest.approx(result.constraint_errors["constraints"], rel=0.05)
    assert "may break a limit" in page.inner_text("#means")
    first_rows = page.locator("#evaluations td:nth-child(1)").all_text_contents()[:8]
    assert list(map(int, first_rows)) == result.estimate["evaluations"][:8]
    assert "new bests" not in page.inner_text("#search") and "converged" not in page.inner_text("header")

    chart = page.locator("[data-chart=convergence]")
    assert chart.locator(".scatterlayer .point").count() == 60
    assert chart.locator(".scatterlayer .js-fill").bounding_box()["width"] > 300
    traces = chart.locator(".js-plotly-plot").evaluate("plot => Object.fromEntries(plot.data.map(t => [t.name, t]))")
    band = traces["two standard errors"]
    ends = [y for x, y in zip(band["x"], band["y"], strict=True) if x == 59]
    assert traces["estimated mean"]["y"][-1] == pytest.approx(result.fun) and "best feasible" not in traces
    assert [ends[len(ends) // 2 - 1], ends[len(ends) // 2]] == pytest.approx(
        result.fun + np.array([-2, 2]) * result.error
    )


def test_without_a_repeat_there_is_no_band(make_run):
    study = {"variables": {"a": {"low": 0, "high": 1}}, "objective": {"maximize": "gain"}, "noisy": True}
    points = [{"a": a} for a in (0.1, 0.9, 0.9)]
    results = iter([1.0, 5.0, 7.0])
    line = estimate_traces(Run(make_run(lambda x: {"gain": next(results)}, 3, points, **study).read()))[1]
    assert (line["x"], line["y"]) == ([2, 2], [pytest.approx(6, abs=1.3)] * 2)


def own_rng():
    return np.random.default_rng(int(os.environ["MSAMT_EVAL_SEED"]))


def traces_of(page, name):
    plot = page.locator(f"[data-chart={name}] .js-plotly-plot")
    return plot.evaluate("plot => Object.fromEntries(plot.data.map(t => [t.name, t]))")


@pytest.mark.slow
def test_a_front_is_drawn_at_its_means_with_their_errors(tmp_path, open_report):
    def both(x):
        return own_rng().normal([((x - 0.3) ** 2).sum(), ((x + 0.3) ** 2).sum()], 0.05).tolist()

    result = minimize(both, [(-1, 1)] * 2, 60, seed=1, objectives=2, noisy=True, run_dir=tmp_path / "run")
    page = open_report(RunFolder(tmp_path / "run"))
    traces, (values, errors) = traces_of(page, "front"), ([d[key] for d in result.front] for key in ("value", "error"))
    front = traces["front"]
    assert np.transpose([front["x"], front["y"]]) == pytest.approx(np.array(values), rel=1e-5)
    assert np.transpose([front[key]["array"] for key in ("error_x", "error_y")]) == pytest.approx(
        np.array(errors), rel=0.01
    )
    assert len(traces["single result"]["x"]) == 60 and "dominated" not in traces
    assert [*traces["shown"]["x"], *traces["shown"]["y"]] == pytest.approx(result.fun, rel=1e-5)
    assert "Estimated means" in page.inner_text("#shown") and page.inner_text("#shown").count("±") == 2
    assert not page.locator("[data-chart=hypervolume]").count() and "joined the front" not in page.inner_text("#search")
    page.fill("#shown input", "0")
    assert page.inner_text("#shown .tag") == "a single result"


@pytest.mark.slow
def test_a_fit_shows_the_mean_curve_of_its_repeats(tmp_path, open_report):
    def misses(x):
        return own_rng().normal(x[0] - 0.6 + (x[1] - 0.4) * np.linspace(-1, 1, 9), 0.05)

    result = least_squares(misses, [(0, 1)] * 2, 60, seed=1, noisy=True, run_dir=tmp_path / "run")
    page = open_report(RunFolder(tmp_path / "run"))
    assert float(page.inner_text("#series td:nth-child(3)")) == pytest.approx(result.fun, rel=1e-3)
    errors = page.locator("#errors td:last-child").all_inner_texts()
    assert list(map(float, errors)) == pytest.approx(result.errors, rel=0.01)
    assert "simulator's noise" in page.inner_text("#fit")
