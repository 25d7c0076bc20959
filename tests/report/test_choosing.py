"""`--where` and `--id`, the initial design, and units: on the command line and in a real Chromium."""

import csv
import io
import json
import re

import numpy as np
import pytest

from msamt_dist.runs.conditions import meeting
from tests.cli.conftest import msamt_here  # noqa: F401
from tests.report.conftest import write_run

INITIAL = {"depth": 9.0, "alloy": "steel", "ribs": [1.0, 1.0]}
SHELF = {
    "variables": {
        "depth": {"low": 1, "high": 10, "unit": "mm", "initial": 9},
        "alloy": {"choices": ["steel", "brass"], "initial": "steel"},
        "ribs": {"low": 0, "high": 2, "size": 2, "initial": 1},
    },
    "constraints": {"stress": {"max": 40}},
    "units": {"mass": "kg", "sag": "mm", "stress": "MPa"},
}
CONDITIONS = {
    "sag <= 12": lambda x, y: y["sag"] <= 12,
    "2 < mass / depth * 2 <= 5 or not sag > 11": lambda x, y: 2 < y["mass"] / x["depth"] * 2 <= 5 or y["sag"] <= 11,
    "alloy != 'brass' and ribs[-1] ≥ 0.5": lambda x, y: x["alloy"] == "steel" and x["ribs"][1] >= 0.5,
    "stress >= 12": lambda x, y: min(y["stress"]) >= 12,
    "not stress < 20": lambda x, y: max(y["stress"]) >= 20,
    "sum(ribs > 1) == 1 and mode in ['bends']": lambda x, y: (
        sum(r > 1 for r in x["ribs"]) == 1 and y["mode"] == "bends"
    ),
    "-2 ** 2 + sqrt(mean(stress)) < 0": lambda x, y: np.mean(y["stress"]) < 16,
    "not `tip.turn` > 7": lambda x, y: y.get("tip.turn", 99) <= 7,
}


def shelf(x):
    if x["depth"] < 1.5:
        raise RuntimeError("mesh quality < 0.1")
    outputs = {
        "mass": x["depth"] * (2 + x["ribs"][0]),
        "sag": 80 / x["depth"],
        "mode": "bends" if x["ribs"][0] > 1 else "twists",
    }
    outputs["stress"] = [120 / x["depth"], 50 / x["depth"] + 5 * x["ribs"][1]]
    return outputs | ({"tip.turn": x["depth"]} if x["alloy"] == "steel" else {})


def write_shelf(path, **settings):
    rows = np.random.default_rng(3).random((59, 4)).tolist()
    points = [{"depth": 1 + 9 * a, "alloy": ["steel", "brass"][b > 0.5], "ribs": [2 * c, 2 * d]} for a, b, c, d in rows]
    return write_run(path, shelf, 60, [INITIAL, *points], **SHELF | {"objective": {"minimize": "mass"}} | settings)


@pytest.fixture
def folder(tmp_path):
    return write_shelf(tmp_path / "run")


def expected(folder, condition):
    found = [one for one in folder.read().in_order() if one.feasible and CONDITIONS[condition](one.x, one.outputs)]
    assert 0 < len(found) < sum(one.feasible for one in folder.read().in_order())
    return sorted(found, key=lambda one: one.outputs["mass"])


@pytest.mark.parametrize("condition", CONDITIONS)
def test_a_condition_picks_the_feasible_designs_that_meet_it(folder, msamt_here, condition):  # noqa: F811
    ids = [one.id for one in expected(folder, condition)]
    status = json.loads(msamt_here("status", folder.path, "--json", "--where", condition).stdout)
    assert status["matching"] == ids and status["best"]["id"] == ids[0]
    rows = csv.DictReader(io.StringIO(msamt_here("export", folder.path, "--where", condition).stdout))
    assert [int(row["eval_id"]) for row in rows] == sorted(ids)


def test_any_design_is_shown_with_its_margins_beside_the_initial_one(folder, msamt_here):  # noqa: F811
    broken = next(one for one in folder.read().in_order() if one.ok and not one.feasible)
    excess, mass = max(broken.outputs["stress"]) - 40, broken.outputs["mass"]
    text = msamt_here("status", folder.path, "--id", broken.id).stdout
    assert f"mass = {mass:.8g} kg (NOT feasible, evaluation {broken.id})" in text
    assert f"BROKEN by {excess:.3g} MPa" in text
    assert re.search(rf"mass \(kg\) +27 +{mass:.6g} +{mass / 27 - 1:.1%}", text)
    status = json.loads(msamt_here("status", folder.path, "--json", "--id", broken.id).stdout)
    assert status["margins"] == {"stress": -excess} and status["initial"]["variables"] == INITIAL
    assert "Beside the initial design (evaluation 0, feasible)" in msamt_here("status", folder.path).stdout
    assert "Beside" not in msamt_here("status", folder.path, "--id", 0).stdout
    assert "No feasible design meets" in msamt_here("status", folder.path, "--where", "sag < 0").stdout


def test_of_a_front_the_best_in_the_first_objective_is_chosen(tmp_path, msamt_here):  # noqa: F811
    folder = write_shelf(tmp_path / "run", objective={"minimize": ["mass", "sag"]})
    status = json.loads(msamt_here("status", folder.path, "--json", "--where", "sag <= 12").stdout)
    assert status["best"]["id"] == expected(folder, "sag <= 12")[0].id == status["front"][0]["id"]
    assert len(status["front"]) == sum(one.outputs["sag"] <= 12 for one in folder.read().front)


def test_a_sample_without_an_objective_has_designs_to_choose_but_no_best(tmp_path, msamt_here):  # noqa: F811
    settings = {"variables": {"a": {"low": 0, "high": 1}}, "objective_is_optional": True, "sample": True}
    folder = write_run(
        tmp_path / "run", lambda x: {"y": 2 * x["a"]}, 3, [{"a": a} for a in (0.1, 0.5, 0.9)], **settings
    )
    assert "Evaluations: 1, 2\n" in msamt_here("status", folder.path, "--where", "y >= 1").stdout
    assert re.search(r"y +1.8\n", msamt_here("status", folder.path, "--id", 2).stdout)
    for options, has_design in ((["--id", 2], True), (["--where", "y >= 1"], False)):
        msamt_here("report", folder.path, *options)
        assert ('<dd id="best">' in (folder.path / "report.html").read_text(encoding="utf-8")) == has_design


def test_a_bad_choice_is_named(folder, msamt_here):  # noqa: F811
    failed = folder.read().real.last_failure.id
    for options, named in [
        (["--where", "sagg <= 12"], "did you mean `sag`"),
        (["--where", "sag"], "not a condition"),
        (["--where", "sag <="], "cannot be read"),
        (["--where", "stress[2] < 1"], "names no entry"),
        (["--where", "alloy == 'stele'"], "never 'stele'"),
        (["--id", 60], "end at 59"),
        (["--id", failed], "mesh quality"),
        (["--id", 1, "--where", "sag < 1"], "either"),
    ]:
        assert named in msamt_here("report", folder.path, *options, status=2).stderr
    assert not (folder.path / "report.html").exists()


@pytest.mark.slow
def test_the_table_takes_the_same_conditions_and_a_row_shows_its_margins(folder, open_report):
    page, history = open_report(folder), folder.read()
    first_column = page.locator("#evaluations td:first-child")
    for condition in CONDITIONS:
        page.fill("#evaluations input", condition)
        ids = [one.id for one in expected(folder, condition)]
        assert list(map(int, first_column.all_text_contents())) == ids[:15], condition
        assert page.inner_text("#evaluations output").endswith(
            f"of {len(meeting(history, condition, history.in_order()))}"
        )
    for text, named in {"sagg < 1": "sagg is no variable", "sag = 1": "write ==", "sag <": "not complete"}.items():
        page.fill("#evaluations input", text)
        assert named in page.inner_text("#evaluations .condition") and not first_column.count()
    page.fill("#evaluations input", "quality < 0.1")
    assert first_column.count() == history.real.failed

    page.fill("#evaluations input", "outcome == 'infeasible'")
    first_column.first.click()
    stress = max(history.results[int(first_column.first.inner_text())].outputs["stress"])
    assert page.inner_text("#shown .margin") == f"broken by {stress - 40:.3g}\n{stress:.7g} at entry 0, limit ≤ 40"
    assert "mass (kg)" in page.inner_text("#evaluations thead") and "stress[0] (MPa)" in page.inner_text("#constraints")
    assert "mass (kg)" in page.text_content("[data-chart=convergence] .ytitle")
    assert re.search(r"mass \(kg\)\s+27\s", page.inner_text("#initial"))


@pytest.mark.slow
@pytest.mark.parametrize("objectives", ["mass", ["mass", "sag"]])
def test_a_report_shows_the_chosen_design(tmp_path, open_report, objectives):
    folder = write_shelf(tmp_path / "run", objective={"minimize": objectives})
    matching = expected(folder, "sag <= 12")
    page = open_report(folder, where="sag <= 12")
    assert float(page.inner_text("#best")) == pytest.approx(matching[0].outputs["mass"], rel=1e-6)
    assert float(page.locator("#design .value").first.inner_text()) == pytest.approx(matching[0].x["depth"], rel=1e-5)
    assert (
        page.inner_text("#evaluations output").endswith(f"of {len(matching)}") and not page.locator("#easing").count()
    )
    assert open_report(folder, where="sag < 0").inner_text("#best") == "none"
    assert open_report(folder, number=0).input_value("#shown input") == "0"


@pytest.mark.slow
def test_a_samples_report_opens_with_indices_and_spreads(tmp_path, open_report):
    folder = write_shelf(tmp_path / "run", objective={"minimize": "value"}, objective_is_optional=True, sample=True)
    page, masses = open_report(folder), [one.outputs["mass"] for one in folder.read().in_order() if one.ok]
    assert page.locator("main section").first.get_attribute("id") == "screening" and not page.locator("#best").count()
    assert "sag (mm)" in page.locator("#screening h3").all_text_contents()
    assert "Could be fixed: alloy." not in page.inner_text("#fixable")  # only steel gave `tip.turn`
    cells = page.locator("#spread tr:has-text('mass (kg)') td.n").all_text_contents()
    exact = [np.mean(masses), np.std(masses, ddof=1), *np.quantile(masses, [0, 0.05, 0.5, 0.95, 1])]
    assert list(map(float, cells)) == pytest.approx(exact, rel=1e-3)
    assert page.locator("[data-chart=histograms] .barlayer .point").count() > 4
