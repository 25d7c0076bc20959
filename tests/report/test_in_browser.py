"""Reports in a real Chromium. `open_report` fails a test on any console error, dialog or request."""

import io
import math
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from msamt_dist.problems import get_problem
from msamt_dist.runs.folder import RunFolder
from msamt_dist.runs.lock import Lock

ONE_VARIABLE = {"variables": {"a": {"low": 0, "high": 1}}, "objective": {"minimize": "cost"}}
USUAL_CHARTS = ["convergence", "influence", "parallel", "sources", "ensembles", "timeline"]


def drawn(page):
    return page.eval_on_selector_all("[data-chart]:has(.main-svg)", "all => all.map(figure => figure.dataset.chart)")


def coloured_share(page, chart):
    """Of the pixels in the plot's middle, clear of legends and colour bars: what WebGL really drew."""
    image = Image.open(io.BytesIO(page.locator(f"[data-chart={chart}] div.plot").screenshot())).convert("RGB")
    pixels = np.asarray(image, dtype=int)[image.height // 4 :, image.width // 4 : 2 * image.width // 3]
    return np.mean(np.ptp(pixels, axis=2) > 30)


def column(page, number):
    return page.locator(f"#evaluations td:nth-child({number})").all_text_contents()


@pytest.mark.slow
def test_a_truss_has_every_plot(make_run, open_report):
    truss = get_problem("truss72")
    parts = {name: getattr(truss, name) for name in ("variables", "objective", "constraints")}
    folder = make_run(truss.evaluate, 60, simulator={"builtin": "truss72"}, **parts)
    page, history = open_report(folder), folder.read()
    assert sorted(drawn(page)) == sorted([*USUAL_CHARTS, "structure"])
    assert coloured_share(page, "structure") > 0.01 and coloured_share(page, "parallel") > 0.01
    assert page.locator("[data-chart=convergence] .scatterlayer .point").count() == 60
    assert page.locator("[data-chart=timeline] .barlayer .point").count() == 60
    assert math.isclose(float(page.inner_text("#best")), history.best.value, rel_tol=1e-6)
    assert page.locator(".setting").count() == 16 and page.locator(".margins .tag").count() == 34

    page.select_option("[data-chart=influence] select", label="max stress")
    page.wait_for_selector("[data-chart=influence] figcaption:has-text('Surrogate of max stress')")
    page.select_option("[data-chart=structure] select", label="Load case 1")
    page.wait_for_selector("[data-chart=structure] figcaption:has-text('loads')")

    assert column(page, 1)[0] == str(history.best.id)
    weights = sorted(result.value for result in history.results.values())
    page.click("#evaluations th:has-text('weight')")
    np.testing.assert_allclose(list(map(float, column(page, 5))), weights[:15], rtol=1e-6)
    page.click("#evaluations th:has-text('weight')")
    page.click("#evaluations button:text('Next')")
    np.testing.assert_allclose(list(map(float, column(page, 5))), weights[::-1][15:30], rtol=1e-6)
    page.fill("#evaluations input", "Region 2")
    assert column(page, 4) == ["region 2"] * 10


@pytest.mark.slow
def test_a_blend_with_units_a_constant_derived_outputs_and_a_limit_for_each_entry(make_run, open_report):
    def simulate(x):
        return {"price": x["tax"] * float(np.array([1, 2, 4]) @ x["share"]), "parts": x["share"][:2]}

    settings = {
        "variables": {"share": {"low": 0, "high": [1, 1, 0.9], "unit": "kg/kg"}, "tax": {"value": 1.5, "unit": "€"}},
        "derived": {"cost": "2 * price"},
        "objective": {"minimize": "cost"},
        "constraints": {"parts": {"max": [0.2, 0.5]}},
        "rules": ["sum(share) == 1"],
    }
    shares = [[0.2, 0.5, 0.3], *np.random.default_rng(0).dirichlet([3, 3, 3], 40).tolist()]
    page = open_report(make_run(simulate, 41, [{"share": share, "tax": 1.5} for share in shares], **settings))
    assert page.inner_text("#best") == "7.2" and "over 3 variables, with 2 constraints" in page.inner_text("header")
    assert page.locator(".setting").last.inner_text().split("\n") == ["tax (€)", "1.5", "constant"]
    assert page.inner_text("#rules") == "sum(share) == 1"
    assert sorted(page.locator(".margins td:nth-child(3)").all_inner_texts()) == ["≤ 0.2", "≤ 0.5"]
    for labels in ("#evaluations th", "[data-chart=influence] svg text", "[data-chart=parallel] svg text"):
        assert "share[2] (kg/kg)" in page.locator(labels).all_text_contents()
    # Each unit of the first two shares replaces one of the third: 2 * 1.5 * (4 - 1) and 2 * 1.5 * (4 - 2).
    assert [row.split("\t")[:4] for row in page.locator("#easing tbody tr").all_inner_texts()] == [
        ["all of parts", "yes", "0.2 to 0.202, 0.5 to 0.505", "0.048"],
        ["parts[1]", "yes", "0.5 to 0.505", "0.03"],
        ["parts[0]", "yes", "0.2 to 0.202", "0.018"],
    ]
    page.select_option("[data-chart=influence] select", label="parts: worst excess")
    page.wait_for_selector("[data-chart=influence] figcaption:has-text('worst excess')")


def test_names_and_logs_stay_text(make_run, open_report):
    name, output, limit, choice = "</script><b>x</b>", "<i>%{y}&amp;</i>", "<!--<script>", "<b>Ti"
    error = '<img src="x.png" onerror="alert(1)"> {{ 7 * 7 }} \udcff'

    def simulate(x):
        if x[name] > 0.8:
            raise RuntimeError(error)
        return {output: x[name] + (x["alloy"] == choice), limit: x[name]}

    variables = {
        name: {"low": 0, "high": 1},
        "rate": {"low": 1, "high": 2, "unit": "<b>s"},
        "alloy": {"choices": ["steel", choice, "1e3"]},
    }
    goals = {"objective": {"maximize": output}, "constraints": {limit: {"max": 0.5}}}
    folder = make_run(simulate, 40, name=f"</title>{name}", variables=variables, **goals)
    text = folder.journal.read_text()
    for plain in ("region 2", "kriging", "node0"):
        text = text.replace(f'"{plain}"', f'"<a href=x>{plain}</a>"')
    folder.journal.write_text(text)
    page = open_report(folder)

    assert drawn(page) == USUAL_CHARTS
    assert page.inner_text("h1") == f"</title>{name}" and page.title().startswith(f"</title>{name}")
    for chart, labels in {
        "convergence": [output],
        "influence": [name, choice, "1e3", "rate (<b>s)"],
        "parallel": [name, choice, output, limit],
        "sources": ["<a href=x>region 2</a>"],
        "ensembles": ["<a href=x>kriging</a>"],
    }.items():
        assert set(labels) <= set(page.locator(f"[data-chart={chart}] svg text").all_text_contents())
    assert {name, output, limit} <= set(page.locator("#evaluations th").all_text_contents())
    assert error[:-1] in page.inner_text(".cause .message") and error[:-1] in page.text_content(".cause pre")
    assert page.locator("body img, main a[href]").count() == 0


@pytest.mark.slow
def test_200_variables_and_10000_evaluations(make_run, open_report):
    weights = 0.7 ** np.arange(200)[::-1]
    variables = {"x": {"low": -1, "high": 1, "size": 200}}
    folder = make_run(
        lambda v: {"cost": float(weights @ v["x"])}, 10_000, workers=40, **ONE_VARIABLE | {"variables": variables}
    )
    page = open_report(folder)
    assert drawn(page) == USUAL_CHARTS
    assert page.locator("[data-chart=convergence] .scatterlayer .point").count() == 10_000
    assert page.inner_text("#evaluations output") == "1 to 15 of 10,000"
    assert page.locator("#evaluations th", has_text="x[").count() == page.locator(".setting").count() == 200
    ranking = page.locator("[data-chart=influence] .ytick").all_text_contents()
    assert ranking[:3] == ["x[199]", "x[198]", "x[197]"] and len(ranking) <= 16
    assert page.locator("[data-chart=parallel] .axis-title").count() <= 13
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    cut_short = "all => all.filter(cell => cell.scrollWidth > cell.clientWidth).length"
    assert page.eval_on_selector_all(".setting > :not(.track)", cut_short) == 0


@pytest.mark.slow
def test_a_live_run_that_has_no_result_yet(make_run, open_report):
    folder = make_run(None, 0, state=None, **ONE_VARIABLE)
    with folder.journal.open("a") as journal:
        journal.write('{"type":"result","id":0,"x":{"a":0.')
    lock = Lock(folder.lock)
    try:
        page = open_report(folder)
    finally:
        lock.release()
    assert page.inner_text("#state") == "running" and "No evaluation has finished yet" in page.inner_text("main")


@pytest.mark.slow
def test_a_failed_run_leads_with_the_cause(make_run, open_report):
    def simulate(x):
        raise RuntimeError(f"no licence after {x['a']} s")

    page = open_report(make_run(simulate, 20, state="failed", **ONE_VARIABLE))
    assert (page.inner_text("#state"), page.inner_text("#best")) == ("failed", "none")
    assert page.locator(".cause").count() == 1 and "no licence after" in page.locator("section").first.inner_text()
    assert page.locator("[data-chart=convergence] .scatterlayer .point").count() == 20


@pytest.mark.slow
def test_a_real_run_of_format_1(open_report):
    folder = RunFolder(Path(__file__).parents[1] / "runs" / "format-1")
    page = open_report(folder)
    assert math.isclose(float(page.inner_text("#best")), folder.read().best.outputs["stiffness"], rel_tol=1e-6)
    assert {"exception", "timeout"} == set(page.locator(".cause .tag").all_text_contents())
    assert "imported" in column(page, 4)
