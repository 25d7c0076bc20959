"""The report of a run with a coarse model, in a real Chromium."""

from pathlib import Path

import pytest

from msamt_dist.runs.folder import RunFolder

KILLED = Path(__file__).parents[1] / "runs" / "format-3" / "coarse"


@pytest.mark.slow
def test_it_shows_both_simulators_and_takes_only_real_results_for_designs(open_report):
    page = open_report(RunFolder(KILLED))
    assert page.locator("#spent td:nth-child(5)").all_inner_texts() == ["3.00", "1.30"]
    assert page.locator("#agreement td:nth-child(4)").all_inner_texts() == ["12.8%", "10.0%"]
    dots = page.locator("[data-chart=agreement] .js-plotly-plot").evaluate("plot => plot.data[1]")
    assert dots["x"][0] == 5 and dots["y"] == pytest.approx([real - 0.5 for real in dots["x"]])
    assert page.locator("[data-chart=convergence] .scatterlayer .point").count() == 3
    assert float(page.inner_text("#best")) == pytest.approx(2.683277)
    assert set(page.locator("#evaluations td:nth-child(3)").all_inner_texts()[3:]) == {"coarse"}
