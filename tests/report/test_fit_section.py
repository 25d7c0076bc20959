"""The report of a fit: its curves, residuals and standard errors."""

import numpy as np
import pytest

from msamt_dist.analysis.outliers import find_outliers
from msamt_dist.report.curves import curves, shares
from msamt_dist.runs.records import Result
from msamt_dist.study.fit import Series

TIMES = np.linspace(1, 4, 7)
HEIGHTS = 1 + 2 * TIMES + 0.1 * (-1) ** np.arange(7)
MEASURED = {"values": HEIGHTS.tolist(), "along": TIMES.tolist(), "rows": 7, "unit": "<b>m</b>", "along_unit": "s"}
FIT = {
    "height": {"data": "test.csv", "along": {"time": "t"}, "sigma": 0.1, "measured": MEASURED},
    "modes": {"value": [0.01, 1, 100], "sigma": 1e4},
    "start": {"value": 1.25, "sigma": 1e4},
}


def simulate(x):
    time = np.linspace(0, 9, 19)
    height = x["level"] + x["slope"] * time
    return {"time": time.tolist(), "height": height.tolist(), "modes": [0.02, 1, 90], "start": x["level"]}


@pytest.mark.slow
def test_the_page_shows_curves_residuals_and_errors(make_run, open_report):
    variables = {name: {"low": 0, "high": 3} for name in ("level", "slope", "idle")}
    rows = [[1, 2, 1], *np.random.default_rng(0).uniform(0, 3, (24, 3)).tolist()]
    points = [dict(zip(variables, row, strict=True)) for row in rows]
    page = open_report(make_run(simulate, 25, points, variables=variables, objective={"fit": FIT}))

    plot = page.locator("[data-chart=curves] div.plot")
    assert page.locator("[data-chart]").first.get_attribute("data-chart") == "curves"
    assert plot.locator(".legendtext").all_text_contents() == ["height", "modes"]
    page.select_option("[data-chart=curves] select", label="height")
    page.wait_for_selector("[data-chart=curves] .legendtext:text-is('measured')")
    measured, simulated, residuals = plot.evaluate("plot => plot.data.map(trace => [trace.x, trace.y])")
    np.testing.assert_allclose(measured, [TIMES, HEIGHTS])
    np.testing.assert_allclose(simulated, [TIMES, 1 + 2 * TIMES])
    np.testing.assert_allclose(residuals, [TIMES, -((-1) ** np.arange(7))])
    assert (plot.locator(".point").count(), plot.locator(".errorbar").count()) == (14, 7)
    assert {"height (<b>m</b>)", "time (s)", "miss / sigma"} <= set(plot.locator("svg text").all_text_contents())

    jacobian = np.vander(TIMES, 2, increasing=True) / 0.1
    level, slope, idle = page.locator("#errors td:last-child").all_inner_texts()
    errors = np.sqrt(np.linalg.inv(jacobian.T @ jacobian).diagonal())
    assert [float(level), float(slope)] == pytest.approx(errors, rel=0.01) and idle == "not known"
    assert "how well the data determine idle" in page.inner_text("#fit") and "errors assume" in page.inner_text("#fit")
    assert page.locator("#series tbody tr").last.inner_text().split()[-2:] == ["1.25", "1"]

    page.select_option("[data-chart=curves] select", label="modes, logarithmic")
    page.wait_for_selector("[data-chart=curves] svg text:text-is('modes')")
    assert plot.evaluate("plot => plot.layout.yaxis.type") == "log"


def test_a_long_series_is_thinned_and_keeps_its_largest_miss():
    fit, misses = {"residuals": Series(value=0)}, np.zeros(50_000)
    misses[31_337] = -3
    (view,) = curves(fit, {"residuals": misses.tolist()})
    assert len(view.data[2]["y"]) == 2001 and min(view.data[2]["y"]) == -3
    assert "2,001 of 50,000" in view.caption
    assert [(share.misfit, share.largest_miss) for share in shares(fit, {"residuals": misses.tolist()})] == [(9, -3)]


def test_series_of_one_quantity_share_a_panel_and_their_outliers_are_ringed():
    measured = MEASURED | {"lines": list(range(2, 9)), "values": [*HEIGHTS[:-1], 30]}
    fit = {
        f"{case}.{name}": Series(data="<i>.csv", along={f"{case}.time": "t"}, sigma=0.1, measured=numbers)
        for case, name, numbers in (("a", "height", MEASURED), ("b", "height", measured), ("b", "width", MEASURED))
    }
    outputs = {name: (1 + 2 * TIMES).tolist() for name in fit} | {f"{case}.time": TIMES.tolist() for case in "ab"}
    outliers = find_outliers(fit, Result(time=0, id=0, x={}, info={}, status="ok", outputs=outputs), [], 2)
    view = curves(fit, outputs, outliers=outliers)[0]
    lines = {trace["name"]: trace["yaxis"] for trace in view.data if trace["mode"] == "lines"}
    assert lines == {"a.height": "y", "b.height": "y", "b.width": "y3"}
    rings = [(trace["x"], trace["y"], trace["text"]) for trace in view.data if trace["name"] == "far out"]
    assert rings == [([4], [y], ["&lt;i&gt;.csv, line 8"]) for y in (30, -210)]
