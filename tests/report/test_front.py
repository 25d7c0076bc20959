"""The report of a run with several objectives."""

import moocore
import numpy as np
import pytest

from msamt_dist.analysis.contributions import contributions
from msamt_dist.analysis.run_table import Run
from msamt_dist.report.front_charts import hypervolume_views
from msamt_dist.report.page import write_report
from msamt_dist.runs.status import read_with_state

NAME = "<b>life</b>"
VARIABLES = {
    "a": {"low": 0, "high": 1, "unit": "mm"},
    "b": {"low": 0, "high": 1},
    "alloy": {"choices": ["Al", "<i>Ti"]},
}
TWO = {
    "variables": VARIABLES,
    "objective": {"minimize": "mass", "maximize": NAME},
    "constraints": {"heat": {"max": 0.8}},
}
THREE = TWO | {"objective": {"minimize": ["mass", "cost"], "maximize": NAME}}


def simulate(x):
    if x["b"] < 0.05:
        raise RuntimeError("no mesh")
    a, b = x["a"], x["b"]
    return {"mass": 1e3 * (a + b / 4), NAME: a**0.5 + (x["alloy"] != "Al") / 9, "cost": 2 - b, "heat": a * (2 - a)}


def points(count):
    units = np.random.default_rng(2).random((count, 3)).tolist()
    return [{"a": a, "b": b, "alloy": "Al" if c < 0.5 else "<i>Ti"} for a, b, c in units]


def markers(page, kind):
    """Of the first panel."""
    names = page.eval_on_selector("[data-chart=front] .plot", "plot => plot.data.map(trace => trace.name)")
    return page.locator("[data-chart=front] .xy .scatterlayer .trace").nth(names.index(kind)).locator(".point")


def click(page, marker):
    marker.scroll_into_view_if_needed()
    x, y = centre(marker)
    page.mouse.move(x, y)
    page.wait_for_selector("[data-chart=front] .hovertext")
    page.mouse.click(x, y)


def centre(marker):
    box = marker.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def shown(page):
    return dict(row.split("\t") for row in page.locator("#shown tr:has(td)").all_inner_texts())


@pytest.mark.slow
def test_clicking_a_design_of_the_front_shows_it(make_run, open_report):
    folder = make_run(simulate, 60, points(60), **TWO)
    page, history = open_report(folder), folder.read()
    assert f"Minimise mass and maximise {NAME} over 3 variables" in page.inner_text("header")
    assert page.inner_text("#best") == str(len(history.front)) == str(markers(page, "front").count())
    assert sum(markers(page, kind).count() for kind in ("front", "dominated", "infeasible")) == history.real.ok
    assert page.input_value("#shown input") == str(history.best.id)
    assert page.inner_text("#shown .tag") == "best compromise" and "scaled by its range" in page.inner_text(
        "#design h2"
    )
    assert page.locator("[data-chart=hypervolume] .js-line").count() == 1

    lightest = history.front[0]
    click(page, markers(page, "front").first)
    page.wait_for_selector("#shown .tag:text('on the front')")
    values = shown(page)
    assert page.input_value("#shown input") == str(lightest.id) and values.pop("alloy") == lightest.x["alloy"]
    expected = {"a (mm)": lightest.x["a"], "b": lightest.x["b"], **lightest.outputs}
    assert {name: float(text) for name, text in values.items()} == pytest.approx(expected, rel=1e-5)

    page.select_option("[data-chart=front] select", label="Near the front")
    page.wait_for_selector("[data-chart=front] figcaption:has-text('Off this scale')")
    assert centre(markers(page, "shown")) == pytest.approx(centre(markers(page, "front").first), abs=1)
    failed = next(result for result in history.in_order() if not result.ok)
    for number, verdict in ((failed.id, "failed"), (600, "no such evaluation")):
        page.fill("#shown input", str(number))
        assert page.inner_text("#shown .tag") == verdict and "mass" not in shown(page)
    assert page.locator("#front b, #front i, #search b").count() == 0


@pytest.mark.slow
def test_three_objectives_have_a_panel_for_each_pair(make_run, open_report):
    folder = make_run(simulate, 40, points(40), **THREE)
    page, history = open_report(folder), folder.read()
    assert page.locator("[data-chart=front] .cartesianlayer .subplot").count() == 3
    labels = page.locator("[data-chart=front] .infolayer > [class^=g-][class$=title] text").all_text_contents()
    assert sorted(labels) == sorted(["mass", "cost", "cost", NAME])
    click(page, markers(page, "infeasible").first)
    page.wait_for_selector("#shown .tag:text('infeasible')")
    result = history.results[int(page.input_value("#shown input"))]
    rings = "plot => plot.data.filter(trace => trace.name == 'shown').map(trace => [trace.x[0], trace.y[0]])"
    mass, cost, life = (result.outputs[name] for name in ("mass", "cost", NAME))
    found = page.eval_on_selector("[data-chart=front] .plot", rings)
    np.testing.assert_allclose(found, [[mass, cost], [mass, life], [cost, life]], rtol=1e-6)


@pytest.mark.parametrize("settings", [TWO, THREE])
def test_the_hypervolume_is_that_of_the_feasible_designs_so_far(make_run, settings):
    history = make_run(simulate, 80, points(80), **settings).read()
    run = Run(history)
    [trace] = hypervolume_views(run)[0].data
    front = np.array([result.objectives for result in history.front])
    for number, volume in zip(trace["x"], trace["y"], strict=True):
        f = np.array([result.objectives for result in history.in_order()[: number + 1] if result.feasible])
        scaled = (f - front.min(axis=0)) / np.ptp(front, axis=0)
        assert volume == pytest.approx(moocore.hypervolume(scaled, ref=[1.1] * f.shape[1]))
    assert sum(part.gain for part in contributions(run)) == pytest.approx(1)
    assert run.ids[run.ranks == 1].tolist() == sorted(result.id for result in history.front)
    assert run.ids[run.ranked[0]] == history.best.id


@pytest.mark.parametrize(
    ("outputs", "count", "text"),
    [
        (lambda a: {"mass": a, NAME: -a, "heat": 0}, 8, '<dd id="best">1\n'),
        (lambda a: {"mass": 1, NAME: 1, "heat": 0}, 8, '<dd id="best">8\n'),
        (lambda a: {"mass": a, NAME: a, "heat": 0}, 1, '<dd id="best">1\n'),
        (lambda a: {"mass": a, NAME: a, "heat": 1 + a}, 8, "No design meets every constraint"),
        (lambda a: {"mass": 1.7e308 * (2 * a - 1), NAME: a, "heat": 0}, 8, '<dd id="best">8\n'),
        (lambda a: simulate({"b": 0}), 8, "no evaluation has succeeded"),
    ],
    ids=["no conflict", "flat", "one design", "none feasible", "huge", "all failed"],
)
def test_odd_fronts_have_a_report(make_run, tmp_path, outputs, count, text):
    folder = make_run(lambda x: outputs(x["a"]), count, points(count), **TWO)
    write_report(folder, *read_with_state(folder), tmp_path / "report.html")
    assert text in (tmp_path / "report.html").read_text()


def test_values_that_stand_in_for_a_failure_get_their_warning(make_run, tmp_path):
    folder = make_run(lambda x: simulate(x) | ({"mass": 1e10} if x["a"] > 0.85 else {}), 40, points(40), **TWO)
    write_report(folder, *read_with_state(folder), tmp_path / "report.html")
    assert "gave mass = 1e+10, far beyond all other results" in (tmp_path / "report.html").read_text()
