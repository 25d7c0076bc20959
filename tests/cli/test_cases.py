"""Studies with `cases`, on real Ray workers."""

import csv
import io
import json
import re
import subprocess
import sys
from collections import Counter

import numpy as np
import pytest
from scipy.optimize import minimize

from msamt_dist import run_study
from msamt_dist.runs.folder import RunFolder

pytestmark = pytest.mark.usefixtures("shared_ray")
TARGETS = {"left": (-0.6, 0.1), "right": (0.7, 0.3), "low": (0.1, -0.8)}
OUTPUTS = """{"miss": (v["a"] - v["to"][0]) ** 2 + 2 * (v["b"] - v["to"][1]) ** 2, "total": v["a"] + v["b"],
        "gaps": [v["a"] - v["to"][0], v["b"] - v["to"][1]]}"""


@pytest.fixture
def study(bowl):
    def model(extra="pass"):
        bowl.model(f"{extra}\n    return {OUTPUTS}")
        path = bowl.path.with_name("model.py")
        path.write_text(path.read_text().rpartition("    return")[0])

    bowl.write(
        variables=bowl.settings["variables"] | {"to": {"value": [0.0, 0.0]}},
        cases={name: {"to": list(target)} for name, target in TARGETS.items()},
        objective={"minimize": "max(miss)"},
        constraints={"total": {"max": 1}, "gaps": {"min": -0.9}, "low.size": {"max": 3}},
        derived={"size": "norm(gaps)"},
        method="adaptive",
    )
    model()
    bowl.with_code = model
    return bowl


def table(text):
    return list(csv.DictReader(io.StringIO(text)))


def test_a_worst_case_is_found_to_many_digits_and_the_run_says_which_case_decides(study, msamt_here):
    def misses(x):
        return np.array([(x[0] - a) ** 2 + 2 * (x[1] - b) ** 2 for a, b in TARGETS.values()])

    known = minimize(
        lambda z: z[2], [0, 0, 9], constraints={"type": "ineq", "fun": lambda z: z[2] - misses(z)}, tol=1e-12
    )
    printed = msamt_here("run", study.path, "--out", study.run, "--evaluations", 30, "--workers", 1).stdout
    status = json.loads(msamt_here("status", study.run, "--json").stdout)
    best = status["best"]
    assert best["value"] == pytest.approx(known.fun, rel=1e-4)
    assert (status["evaluations"]["ok"], len(study.calls())) == (30, 90)
    assert best["outputs"]["miss"] == [best["outputs"][f"{case}.miss"] for case in TARGETS]
    assert best["outputs"]["total"] == best["variables"]["a"] + best["variables"]["b"]
    assert status["deciding_cases"]["gaps"] == "right" and "; the case right decides" in " ".join(printed.split())
    assert (
        f"The case {list(TARGETS)[np.argmax(best['outputs']['miss'])]} decides max(miss) (within 1% of it: " in printed
    )

    def chosen(where):
        return [int(row["eval_id"]) for row in table(msamt_here("export", study.run, "--where", where).stdout)]

    feasible = [result for result in RunFolder(study.run).read().in_order() if result.feasible]
    near = [result.id for result in feasible if np.hypot(result.x["a"] - 0.7, result.x["b"] - 0.3) < 0.75]
    assert 0 < len(near) < len(feasible)
    assert chosen("right.size < 0.75") == chosen("norm([a, b] - right.to) < 0.75") == near
    assert "did you mean `low.miss`" in msamt_here("export", study.run, "--where", "lo.miss < 1", status=2).stderr

    msamt_here("report", study.run)
    page = (study.run / "report.html").read_text()
    assert "gaps[0] in right" in page and re.search(r'>right<td>[^<]*gaps<td class="n">0.7, 0.3<', page)


def test_an_export_has_a_row_for_each_design_and_serves_as_a_warm_start(study, msamt_here):
    study.with_code("assert v['a'] < 0.5 or v['to'][0] < 0.5")
    first = run_study(study.path, study.run, workers=1)
    text = msamt_here("export", study.run).stdout
    rows = table(text)
    assert len(rows) == 12 and {"total", "left.miss", "low.gaps[1]", "low.size", "max(miss)"} <= rows[0].keys()
    assert not {"miss[0]", "total[0]"} & rows[0].keys()
    assert {row["eval_error"][:26] for row in rows} == {"", "case right: AssertionError"}

    study.path.with_name("old.csv").write_text(text)
    study.write(warm_start="old.csv", budget=1)
    again = run_study(study.path, study.home / "again", workers=1)
    for old, new in zip(first.history, again.history[:12], strict=True):
        assert (old["status"], old["value"]) == (new["status"], new["value"])
        assert old["status"] != "ok" or old["outputs"] == new["outputs"]


@pytest.mark.slow
def test_one_column_serves_all_cases_only_in_a_table_that_knows_them(study, msamt_here):
    study.write(constraints={"total": {"max": 1}}, warm_start="old.csv", budget=1)
    study.path.with_name("old.csv").write_text("a,b,total,left.miss,right.miss,low.miss\n0.5,0.25,0.75,1,3,2\n")
    row = run_study(study.path, study.run, workers=1).history[0]
    assert (row["source"], row["value"], row["outputs"]["low.total"]) == ("imported", 3, 0.75)
    study.path.with_name("old.csv").write_text("a,b,total,miss\n0.5,0.25,0.75,1\n")
    assert "`left.miss`, so its designs will be simulated" in msamt_here("check", study.path).stdout


def test_each_case_has_its_own_folder_seed_timeout_and_retries(bowl):
    script = 'echo "$1" >> $HOME_/calls; echo "$1" > seen; case "$1" in "1 hot"*) sleep 60;; esac; echo "cost $2"'
    bowl.path.with_name("solve.sh").write_text(script)
    simulator = {
        "command": ["sh", "solve.sh", "{{ eval_id }} {{ eval_case }} {{ heat }} {{ eval_seed }}", "{{ a + b }}"],
        "outputs": {"cost": {"pattern": r"cost (\S+)"}},
        "env": {"HOME_": str(bowl.home)},
    }
    bowl.write(
        variables=bowl.settings["variables"] | {"heat": 20.0},
        cases={"mild": {}, "hot": {"heat": 85}, "cold": {"heat": -20}},
        simulator=simulator | {"timeout": 1, "retries": 1},
        budget=3,
        workers=1,
    )
    result = run_study(bowl.path, bowl.run)
    assert [entry["status"] for entry in result.history] == ["ok", "timeout", "ok"]
    calls = [line.rsplit(" ", 1) for line in (bowl.home / "calls").read_text().splitlines()]
    assert [call for call, _ in calls[2:7]] == [
        "0 cold -20.0",
        "1 mild 20.0",
        "1 hot 85.0",
        "1 hot 85.0",
        "2 mild 20.0",
    ]
    assert len({seed for _, seed in calls}) == len(calls) - 1
    best = min(result.history[::2], key=lambda entry: entry["value"])["id"]
    kept = {path.read_text().rsplit(" ", 2)[0]: path.parent for path in bowl.run.glob("evaluations/*/*/seen")}
    assert kept.keys() == {"1 mild", "1 hot", f"{best} mild", f"{best} hot", f"{best} cold"}
    assert all(folder == bowl.run.joinpath("evaluations", *name.split()) for name, folder in kept.items())
    assert (bowl.run / "evaluations" / "1.log").read_text().startswith("case hot: ")


def test_a_sample_needs_no_objective_also_if_each_case_returns_a_bare_number(study, msamt_here):
    study.with_code("return v['a'] + v['to'][0]")
    study.write(objective=None, constraints=None, derived=None, workers=1)
    msamt_here("evaluate", study.path, "--sample", 2, "--out", study.run)
    rows = table(msamt_here("export", study.run).stdout)
    assert [float(row["right.value"]) - float(row["a"]) for row in rows] == pytest.approx([0.7, 0.7])


def test_check_runs_every_case_and_names_those_that_fail(study, msamt_here):
    printed = msamt_here("check", study.path, "--repeat", 2).stdout
    assert "Case low (to = [0.1, -0.8]): ok" in printed and "low.miss = 1.29" in printed
    assert "total = 0  (at most 1: met)" in printed and len(study.calls()) == 6
    study.with_code("assert v['to'][0] > 0.5")
    failed = msamt_here("check", study.path, status=1)
    assert "case left: AssertionError" in failed.stderr and "1 more failed: low" in failed.stderr


@pytest.mark.slow
def test_cases_cannot_change_on_resume_but_an_output_that_they_share_can_become_an_objective(study, msamt_here):
    run_study(study.path, study.run, evaluations=4)
    study.write(objective={"minimize": ["max(miss)", "total"]})
    result = run_study(study.path, study.run, resume=True, evaluations=5)
    assert all(entry["value"][1] == entry["x"]["a"] + entry["x"]["b"] for entry in result.history)
    study.write(derived={"size": "sum(gaps)"})
    assert "Updated size, low.size in 5" in msamt_here("resume", study.run).stderr
    study.write(cases={"left": {}, "right": {}, "low": {}})
    assert "5 earlier result(s) are now stale" in msamt_here("resume", study.run).stderr
    study.write(cases={"left": {}, "low": {}})
    assert "cases changed" in msamt_here("resume", study.run, status=2).stderr


@pytest.mark.slow
def test_after_kill_9_only_the_cases_in_flight_run_again(study, wait_until):
    study.write(schedule="sync", batch=3, budget=6)
    study.hold_after(7)

    def journaled():
        return RunFolder(study.run).read().case_results.all

    driver = subprocess.Popen([sys.executable, "-m", "msamt_dist", "run", study.path, "--out", study.run])
    try:
        wait_until(lambda: len(list(study.home.glob("held-*"))) == 2 and len(journaled()) == len(study.calls()) - 2)
    finally:
        driver.kill()
        driver.wait()
    assert any(RunFolder(study.run).read().case_results.of_design.values()), "a design is half done"

    study.release()
    resumed = run_study(study.path, study.run, resume=True)
    assert Counter(Counter(json.dumps(call["x"]) for call in study.calls()).values()) == {1: 16, 2: 2}
    unbroken = run_study(study.path, study.home / "unbroken", workers=1)
    assert [(e["x"], e["outputs"]) for e in resumed.history] == [(e["x"], e["outputs"]) for e in unbroken.history]
