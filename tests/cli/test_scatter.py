"""From a nominal optimum, through its poor yield, to a design that holds."""

import csv
import io
import json
import re
import signal
import subprocess
import sys

import numpy as np
import pytest
import yaml
from scipy import stats

from msamt_dist import InputError, minimize
from msamt_dist.study.load import load_study
from msamt_dist.tables.designs import read_points

MODEL = """
def evaluate(v):
    stress = v["load"] / v["area"]
    return {"mass": 2 * v["area"], "stress": stress, "ends": [stress / 2, stress / 4], "note": "fine"}
"""
NOMINAL = {"area": {"low": 1, "high": 10}, "load": 300}
SCATTERING = {"area": {"low": 1, "high": 10, "scatter": 0.1}, "load": {"value": 300, "scatter": "10%"}}


def fails(area):
    return stats.norm.cdf((300 - 100 * area) / np.hypot(30, 10))


@pytest.fixture
def write(tmp_path):
    def write(**settings):
        study = {"simulator": {"function": "model.py:evaluate"}, "objective": {"minimize": "mass"}, "budget": 14}
        study |= {"variables": SCATTERING, "constraints": {"stress": {"max": 100}}, "workers": 2, "seed": 1}
        (tmp_path / "model.py").write_text(MODEL)
        (tmp_path / "study.yaml").write_text(yaml.safe_dump(study | settings, sort_keys=False))
        return tmp_path / "study.yaml"

    return write


@pytest.mark.slow
def test_the_way_from_a_nominal_run_to_a_reliable_design(shared_ray, msamt_here, write, tmp_path):
    msamt_here("run", write(variables=NOMINAL, schedule="sync", batch=1), "--out", "run")
    nominal = json.loads(msamt_here("status", "run", "--json").stdout)["best"]

    shown = msamt_here("scatter", write(reliability=0.99), "--of", "run", "--out", "yield").stdout
    status = json.loads(msamt_here("status", "yield", "--json").stdout)
    stress = status["scatter"]["stress"]
    assert status["evaluations"]["ok"] == 18 and status["best"]["variables"] == nominal["variables"]
    assert stress["fails"] == pytest.approx(fails(nominal["variables"]["area"]), abs=0.02)
    assert stress["shares"] == pytest.approx({"load": 0.9, "area": 0.1}, abs=0.02)
    assert (stress["mean"], stress["std"]) == pytest.approx((100.1, 10.56), rel=0.01)
    assert status["scatter"]["ends[1]"]["std"] == pytest.approx(10.56 / 4, rel=0.02)
    assert "does not reach the reliability" in " ".join(shown.split())

    shown = " ".join(msamt_here("resume", "run", "--evaluations", 34).stdout.split())
    best = json.loads(msamt_here("status", "run", "--json").stdout)["best"]
    low, high = best["chance_feasible_range"]
    assert best["feasible"] and best["yield_checked"] and best["value"] == pytest.approx(2 * 3.736, rel=0.01)
    assert low < 1 - fails(best["variables"]["area"]) < high
    assert "The reliability costs 1.4" in shown or "The reliability costs 1.5" in shown
    rows = list(csv.DictReader(io.StringIO(msamt_here("export", "run").stdout)))
    built = [row for row in rows if row["eval_design"] != row["eval_id"]]
    assert len(rows) == 34 and any(row["load"] != row["eval_nominal_load"] for row in built)
    assert all(row["eval_nominal_area"] == rows[int(row["eval_design"])]["area"] for row in built)
    (tmp_path / "earlier.csv").write_text(msamt_here("export", "run").stdout)
    assert len(read_points("earlier.csv", load_study("study.yaml"))) == len(rows) - len(built)
    for folder in ("run", "yield"):
        msamt_here("report", folder, "--out", f"{folder}.html")
        assert "of the parts meet every limit" in (tmp_path / f"{folder}.html").read_text()
    write(variables=NOMINAL)
    assert "has lost its `scatter`" in msamt_here("resume", "run", status=2).stderr


def test_one_draw_serves_all_cases_and_a_limit_has_two_sides(shared_ray, msamt_here, write):
    variables = SCATTERING | {"area": SCATTERING["area"] | {"initial": 3.5}}
    constraints = {"stress": {"max": 100}, "light.stress": {"min": 35, "max": 50, "reliability": "90%"}}
    study = write(variables=variables, cases={"usual": {}, "light": {"load": 150}}, constraints=constraints)
    msamt_here("scatter", study, "--out", "yield", "--evaluations", 12)
    found = json.loads(msamt_here("status", "yield", "--json").stdout)
    too_low = stats.norm.cdf((35 * 3.5 - 150) / np.hypot(15, 3.5))
    assert found["scatter"]["stress[1]"]["std"] == pytest.approx(found["scatter"]["stress[0]"]["std"] / 2, rel=0.02)
    assert found["scatter"]["light.stress"]["fails"] == pytest.approx(fails(3.5) + too_low, rel=0.1)
    assert 1 - found["best"]["chance_feasible"] == pytest.approx(fails(3.5) + too_low, rel=0.1)
    assert "(10% allowed)" in " ".join(msamt_here("status", "yield").stdout.split())
    msamt_here("report", "yield", "--out", page := study.with_name("yield.html"))
    table = page.read_text().partition('id="scattered"')[2].partition("</table>")[0]
    rows = set(re.findall(r'title="([^"]*)"', table))
    assert {"stress in usual", "light.stress", "usual.ends[0]"} <= rows and not {"usual.stress", "ends[0]"} & rows


def test_minimize():
    result = minimize(lambda v: (v["area"], [v["load"] / v["area"] - 100]), SCATTERING, 30, 1, reliability=0.999)
    assert result.success and result.x == {"area": pytest.approx(3.977, rel=0.01), "load": 300}
    assert 1 - result.chance_feasible == pytest.approx(fails(result.x["area"]), rel=0.1)
    assert result.fun == pytest.approx(result.x["area"]) and "Yield: 99.9" in result.message


def test_before_any_check_a_design_is_neither_feasible_nor_infeasible(msamt_here, tmp_path):
    def stop(result):
        raise StopIteration

    minimize(lambda v: (v["area"], [-1]), SCATTERING, 100, 1, reliability=0.99, run_dir=tmp_path / "run", callback=stop)
    assert "(yield not known, evaluation 0)" in msamt_here("status", tmp_path / "run").stdout


@pytest.mark.parametrize("ending", [{"target": 4.2}, {"patience": 3}])
def test_a_run_ends_early_only_with_a_design_that_holds_as_built(ending):
    """Nominal designs meet the target, and use the patience, long before."""

    def rod(v):
        return v["area"], [v["load"] / v["area"] - 100]

    result = minimize(rod, SCATTERING, 200, 1, reliability=0.999, **ending)
    assert result.success and result.nfev < 60 and result.x["area"] < 4.2 and fails(result.x["area"]) < 1.1e-3
    assert f"The {next(iter(ending))} of" in result.message and "The yield is checked" in result.message


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("changed", "lightest"),
    [
        ({"load": {"value": 400, "scatter": "10%"}}, 4.959),
        ({"load": {"value": 300, "scatter": "5%"}}, 3.419),
        ({"area": {"low": 3.5, "high": 6, "scatter": 0.1}}, 3.736),
    ],
)
def test_a_run_goes_on_with_other_variables(tmp_path, changed, lightest):
    def rod(v):
        return v["area"], [v["load"] / v["area"] - 100]

    minimize(rod, SCATTERING, 20, 1, run_dir=tmp_path, reliability=0.99)
    result = minimize(rod, SCATTERING | changed, 44, 1, run_dir=tmp_path, reliability=0.99, resume=True)
    assert result.success and result.x["area"] == pytest.approx(lightest, rel=0.01)


KILLED = """
import os, sys
from msamt_dist import minimize

def rod(v):
    if v["load"] != 300 and len(sys.argv) > 2 and len(open(sys.argv[1] + "/journal.jsonl").readlines()) > 20:
        os.kill(os.getpid(), 9)
    return v["area"], [v["load"] / v["area"] - 100]

found = minimize(rod, {variables}, 24, 1, run_dir=sys.argv[1], reliability=0.99, schedule="sync", batch=2, resume=True)
print(found.chance_feasible, found.x, [entry["x"] for entry in found.history])
"""


@pytest.mark.slow
def test_a_killed_run_goes_on_with_the_same_simulations(tmp_path):
    def run(*arguments):
        program = [sys.executable, "-c", KILLED.format(variables=SCATTERING), *arguments]
        return subprocess.run(program, cwd=tmp_path, capture_output=True, text=True)

    assert run("killed", "kill").returncode == -signal.SIGKILL
    assert run("killed").stdout == run("whole").stdout != ""


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"variables": NOMINAL, "reliability": 0.9}, "reliability: a `reliability` needs an input that scatters"),
        ({"variables": NOMINAL, "constraints": {"stress": {"max": 1, "reliability": 0.9}}}, "stress.reliability"),
        ({"reliability": 0.9999999}, "reliability: found 0.9999999"),
        ({"variables": NOMINAL | {"load": {"value": 1, "scatter": "-2%"}}}, "load.scatter.*negative"),
        ({"noisy": True}, "`scatter` and `noisy`"),
        ({"budget": {"patience": 5}, "objective": {"minimize": ["mass", "stress"]}}, "`patience` does not work with"),
    ],
)
def test_a_study_is_refused_by_name(write, settings, message):
    with pytest.raises(InputError, match=message):
        load_study(write(**settings))


def test_the_command_needs_a_design_and_scatter(msamt_here, write):
    assert "Which design?" in msamt_here("scatter", write(), status=2).stderr
    assert "--of DIR" in msamt_here("scatter", write(), "--id", 3, status=2).stderr
    assert "Nothing scatters" in msamt_here("scatter", write(variables=NOMINAL), status=2).stderr
