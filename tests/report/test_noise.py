"""The report of a noisy run, in a real Chromium."""

import os

import numpy as np
import pytest

from msamt_dist import minimize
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
    assert "mean of 8 results" in page.inner_text("#estimate") and "feasible on average" in page.inner_text("#estimate")
    assert list(map(float, page.locator(".setting .value").all_inner_texts())) == pytest.approx(result.x, rel=1e-5)
    assert float(page.inner_text(".margins td:nth-child(2)")) == pytest.approx(*result.outputs["constraints"], rel=1e-5)
    first_rows = page.locator("#evaluations td:nth-child(1)").all_text_contents()[:8]
    assert list(map(int, first_rows)) == result.estimate["evaluations"]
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
