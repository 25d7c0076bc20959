"""`msamt evaluate`: a table of designs through the same pool, journal and resume."""

import csv
import io
import json
import math

import pytest

from msamt_dist import run_study
from msamt_dist.runs.folder import RunFolder

pytestmark = pytest.mark.usefixtures("shared_ray")


def test_a_table_is_evaluated_row_by_row_resumed_and_learnt_from(bowl, msamt_here):
    designs = [(0.5, 0.25), (-0.75, 1.0), (0.5, 0.25), (0.3, -0.4), (0.0, 0.0)]
    table = bowl.home / "points.csv"
    table.write_text("\ufeffb,a,cost\r\n" + "".join(f"{b},{a},7\r\n" for a, b in designs), encoding="utf-8")
    bowl.model("assert v['a'] > -0.5 or (HOME / 'mended').exists()")
    bowl.write(budget={"evaluations": 2, "target": 100}, schedule="sync", batch=1, warm_start="earlier.csv", workers=1)
    assert "4 ok, 1 failed of 5" in msamt_here("evaluate", bowl.path, table, "--out", bowl.run).stdout

    table.unlink()
    (bowl.home / "mended").touch()
    assert "does not apply" in msamt_here("resume", bowl.run, "--evaluations", 9, status=2).stderr
    msamt_here("resume", bowl.run, "--retry-failed")
    export = msamt_here("export", bowl.run).stdout
    rows = [tuple(float(row[name]) for name in ("a", "b", "cost")) for row in csv.DictReader(io.StringIO(export))]
    assert rows == [(a, b, (a - 0.3) ** 2 + (b + 0.4) ** 2) for a, b in designs]
    assert len(bowl.calls()) == 6

    bowl.path.with_name("earlier.csv").write_text(export)
    bowl.write(budget={"evaluations": 2})
    searched = run_study(bowl.path, bowl.home / "search")
    assert (searched.nfev, searched.fun) == (2, 0)
    assert {(call["x"]["a"], call["x"]["b"]) for call in bowl.calls()[6:]} & set(designs) == {(0.3, -0.4)}, "the best"


def test_a_sample_fills_the_space_and_a_wall_time_that_has_passed_loses_none_of_it(bowl, msamt_here):
    late = msamt_here("evaluate", bowl.path, "--sample", 10, "--out", bowl.run, "--until", 1, status=1)
    assert "within the wall time" in late.stderr and not bowl.calls()
    msamt_here("resume", bowl.run, "--workers", 1)
    results = RunFolder(bowl.run).read().in_order()
    for name in "ab":
        assert sorted(math.floor((result.x[name] + 1) * 5) for result in results) == list(range(10))


@pytest.mark.slow
def test_a_sample_needs_no_objective_and_a_resume_extends_it(bowl, msamt_here):
    del bowl.settings["objective"]
    bowl.write(workers=1, constraints={"total": {"max": 0}}, units={"cost": "€"})
    assert "no output `value`" in msamt_here("run", bowl.path, status=2).stderr
    assert "ready for `msamt evaluate`" in msamt_here("check", bowl.path).stdout
    assert "Best" not in msamt_here("evaluate", bowl.path, "--sample", 4, "--out", bowl.run).stdout
    assert "new total" in msamt_here("resume", bowl.run, "--evaluations", 3, status=2).stderr
    assert "12 ok, 0 failed of 12" in msamt_here("resume", bowl.run, "--evaluations", 12).stdout
    assert "12 ok, 0 failed of 12" in msamt_here("resume", bowl.run).stdout and len(bowl.calls()) == 1 + 12

    results = RunFolder(bowl.run).read().in_order()
    assert all(result.feasible == (result.outputs["total"] <= 0) for result in results)
    for name in "ab":
        assert sorted(math.floor((result.x[name] + 1) * 6) for result in results) == list(range(12))
    status = json.loads(msamt_here("status", bowl.run, "--json").stdout)
    assert (status["best"], status["objectives"], status["units"]) == (None, [], {"cost": "€"})


def test_a_bare_number_is_still_the_objective_of_a_sample(bowl, msamt_here):
    del bowl.settings["objective"]
    bowl.model("return v['a']")
    bowl.write(workers=1)
    msamt_here("evaluate", bowl.path, "--sample", 4, "--out", bowl.run)
    assert RunFolder(bowl.run).read().best.value == min(call["x"]["a"] for call in bowl.calls())


def test_a_sample_keeps_the_rules_and_repeats_no_design(bowl, msamt_here):
    whole = {"low": 0, "high": 2, "type": "integer"}
    bowl.write(variables={"a": whole, "b": whole}, rules=["a + b <= 2"], workers=1)
    msamt_here("evaluate", bowl.path, "--sample", 3, "--out", bowl.run)
    assert "only 6 different" in msamt_here("resume", bowl.run, "--evaluations", 20).stderr
    designs = sorted((call["x"]["a"], call["x"]["b"]) for call in bowl.calls())
    assert designs == [(a, b) for a in range(3) for b in range(3 - a)]


@pytest.mark.parametrize(
    ("table", "options", "named"),
    [
        (None, [], "--sample N"),
        (None, ["missing.csv"], "missing.csv"),
        (None, ["--sample", 10**9], "limit"),
        ("a,b\n0,0\n", ["--sample", 3], "either"),
        ("a,b\n", [], "points.csv"),
        ("a\n0\n", [], "no column `b`"),
        ("a,b\n0,0\n0,7\n", [], "line 3, column b"),
    ],
)
def test_bad_input_is_named_and_makes_no_folder(bowl, msamt_here, table, options, named):
    if table is not None:
        (bowl.home / "points.csv").write_text(table)
        options = ["points.csv", *options]
    assert named in msamt_here("evaluate", bowl.path, *options, "--out", bowl.run, status=2).stderr
    assert not bowl.run.exists()
