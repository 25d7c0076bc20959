"""The report under a mouse and a finger, in a real Chromium."""

import io
import json
import re

import numpy as np
import pytest
from PIL import Image

pytestmark = pytest.mark.slow

STUDY = {
    "name": "crane <b>7",
    "variables": {"depth": {"low": 10, "high": 50, "unit": "mm"}, "grade": {"choices": [f"S{n}" for n in range(15)]}},
    "objective": {"minimize": "mass"},
    "constraints": {"sag": {"max": 1e4}},
}
DEPTHS = np.linspace(10, 50, 41).tolist()
POINTS = [{"depth": depth, "grade": f"S{7 * at % 15}"} for at, depth in enumerate(DEPTHS)]


def crane(sag=lambda depth: 52 - depth):
    return lambda x: {"mass": 3 * x["depth"], "sag": sag(x["depth"])}


def drag(page, name, start, end):
    """Along an axis, between shares of its height."""
    axis = page.locator("[data-chart=parallel] .y-axis", has=page.locator(f".axis-title:text-is('{name}')"))
    axis.scroll_into_view_if_needed()
    box = axis.locator(".axis-brush .background").bounding_box()
    x, foot, height = box["x"] + box["width"] / 2, box["y"] + box["height"] - 2, box["height"] - 4
    page.mouse.move(x, foot - start * height)
    page.mouse.down()
    page.mouse.move(x, foot - end * height, steps=4)
    page.mouse.up()
    return axis


@pytest.mark.parametrize(("sag", "scale"), [(lambda depth: 52 - depth, float), (lambda depth: 3e5 / depth**3, np.log)])
def test_a_dragged_range_ends_where_the_pointer_does(make_run, open_report, sag, scale):
    page, sags = open_report(make_run(crane(sag), 41, POINTS, **STUDY)), np.sort([sag(depth) for depth in DEPTHS])

    def height(value):
        return (scale(value) - scale(sags[0])) / (scale(sags[-1]) - scale(sags[0]))

    limit = 0.25 * sags[15] + 0.75 * sags[16]
    axis = drag(page, "sag", height(limit), -0.05)
    count, low, high = re.fullmatch(r"(\d+) of 41 lines have sag (\S+) to (\S+)\.", page.inner_text("#filter")).groups()
    assert float(low) == sags[0] and height(float(high)) == pytest.approx(height(limit), abs=0.012)  # four pixels
    assert int(count) == np.sum(sags <= float(high)) == 16

    def ticks():
        return [float(text) for text in axis.locator(".tick text").all_text_contents()]

    assert sags[0] <= min(ticks()) < 10 and 30 < max(ticks()) <= sags[-1]
    before = ticks()
    page.set_viewport_size({"width": 1100, "height": 900})
    page.wait_for_function("document.querySelector('[data-chart=parallel] .main-svg').clientWidth < 1100")
    assert ticks() == before and page.inner_text("#filter").startswith("16 of 41")

    drag(page, "grade", 2.6 / 14, 3.4 / 14)
    kept = sum(point["grade"] == "S3" and sag(point["depth"]) < limit for point in POINTS)
    assert page.inner_text("#filter").startswith(f"{kept} of 41 lines have") and "grade S3" in page.inner_text(
        "#filter"
    )


@pytest.mark.parametrize("objective", [{"minimize": "mass"}, {"minimize": ["mass", "sag"]}])
def test_an_evaluation_is_found_by_its_number_and_a_click_shows_it(make_run, open_report, objective):
    def simulate(x):
        if x["depth"] == 41:
            raise RuntimeError("no mesh")
        return crane()(x)

    page = open_report(make_run(simulate, 41, POINTS, **STUDY | {"objective": objective}))
    for typed, number, text in (("2", 2, "depth (mm)\t12"), ("#37", 37, "mass\t141"), ("Evaluation 31", 31, "no mesh")):
        page.fill("#evaluations input", typed)
        assert page.locator("#evaluations td:first-child").all_inner_texts() == [str(number)]
        page.click("#evaluations td:nth-child(3)")
        assert page.input_value("#shown input") == str(number) and text in page.inner_text("#shown table")
        assert -1 <= page.locator("#shown").bounding_box()["y"] < 800


def test_a_slice_names_the_value_under_the_pointer_and_a_saved_plot_its_output_and_run(make_run, open_report):
    page = open_report(make_run(crane(), 41, POINTS, **STUDY))
    page.select_option("[data-chart=influence] select", label="sag")
    page.wait_for_selector("[data-chart=influence] figcaption:has-text('Surrogate of sag')")
    curve = page.locator("[data-chart=influence] .x2y2 .js-line").first
    curve.scroll_into_view_if_needed()
    box = curve.bounding_box()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    setting, value = (
        page.locator(".hovertext .line").all_text_contents() if page.wait_for_selector(".hovertext") else ()
    )
    assert setting == "depth = 30 mm" and float(value) == pytest.approx(22, abs=0.01)

    # Plotly draws the picture as an SVG first, whose text can be read.
    page.evaluate("""() => {
        const create = URL.createObjectURL;
        URL.createObjectURL = (blob) => { if (blob.type.includes("svg")) window.svg = blob; return create(blob); };
    }""")
    for chart, name, title in (
        ("influence", "Which-variables-matter-sag", "Which variables matter: sag"),
        ("parallel", "Parallel-coordinates-mass", "Parallel coordinates: mass"),
    ):
        page.hover(f"[data-chart={chart}] div.plot")
        with page.expect_download() as download:
            page.click(f"[data-chart={chart}] .modebar-btn")
        assert download.value.suggested_filename == f"crane-b-7-{name}.png"
        assert Image.open(io.BytesIO(download.value.path().read_bytes())).width > 1000
        texts = re.findall(r">([^<]+)<", page.evaluate("svg.text()").replace("\u200b", ""))
        assert title in texts and re.search("crane (&lt;|&#60;)b(&gt;|&#62;)7", json.dumps(texts))


def test_a_swipe_scrolls_and_a_tap_chooses(make_run, open_report):
    page = open_report(make_run(crane(), 41, POINTS, **STUDY | {"objective": {"minimize": ["mass", "sag"]}}))
    screen = page.context.new_cdp_session(page)
    screen.send("Emulation.setTouchEmulationEnabled", {"enabled": True})
    page.reload()
    page.wait_for_selector("body[data-drawn]")

    def touch(x, y, moves=0):
        for kind, at in [("touchStart", 0), *(("touchMove", step + 1) for step in range(moves))]:
            screen.send(
                "Input.dispatchTouchEvent", {"type": kind, "touchPoints": [{"x": x + 3 * at, "y": y - 20 * at}]}
            )
        screen.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})

    box = page.locator("[data-chart=front] .scatterlayer .point").nth(9).bounding_box()
    x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    touch(x, y)
    page.wait_for_function("document.querySelector('#shown input').value == '9'", timeout=20_000)
    ranges = "plot => [plot.layout.xaxis.range, plot.layout.yaxis.range]"
    before = page.eval_on_selector("[data-chart=front] .plot", ranges)
    touch(x + 60, y + 150, moves=8)
    page.wait_for_function("scrollY > 80", timeout=20_000)
    assert page.eval_on_selector("[data-chart=front] .plot", ranges) == before
