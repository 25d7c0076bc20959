"""A run goes on under a changed simulator, changed variables or another goal. Every optimum here has a closed form."""

import csv
import io
import json
import math
from contextlib import nullcontext

import pytest
import yaml

from msamt_dist import minimize, run_study
from msamt_dist.errors import InputError
from msamt_dist.execution.added_designs import request_designs
from msamt_dist.execution.pool import InProcessPool
from msamt_dist.report.page import write_report
from msamt_dist.runs.folder import RunFolder
from msamt_dist.runs.status import status_of
from msamt_dist.runs.summary import summary
from msamt_dist.simulators.outcome import Outcome
from msamt_dist.space import Space
from msamt_dist.tables.export import export_csv

MODEL = """
import json
def evaluate(v):
    with open({calls!r}, "a") as calls:
        print(json.dumps(v), file=calls)
    area, cost = v["a"] * v["b"], v["a"] + 4 * v["b"] + (v.get("rib", 0) - 1) ** 2 - 1
    return {{"cost": cost, "stress": {factor} * v["load"] / area, "area": area}}
"""


def least_cost(load=4.0, limit=1.0):
    return 4 * math.sqrt(load / limit)


class Plate:
    def __init__(self, home):
        self.home, self.path, self.folder = home, home / "study.yaml", RunFolder(home / "run")
        self.variables = {"a": {"low": 0.5, "high": 8}, "b": {"low": 0.25, "high": 4}, "load": 4.0}
        self.study = {
            "variables": self.variables,
            "simulator": {"function": "model.py:evaluate"},
            "objective": {"minimize": "cost"},
            "constraints": {"stress": {"max": 1}},
            "workers": 1,
            "seed": 1,
        }
        self.model(1)

    def model(self, factor):
        (self.home / "model.py").write_text(MODEL.format(calls=str(self.home / "calls"), factor=factor))

    def go(self, evaluations, **options):
        self.path.write_text(yaml.safe_dump(self.study, sort_keys=False))
        return run_study(self.path, self.folder.path, evaluations=evaluations, resume=True, progress=True, **options)

    def calls(self):
        return list(map(json.loads, (self.home / "calls").read_text().splitlines()))

    def export(self):
        export_csv(self.folder.read(), text := io.StringIO())
        return text.getvalue()

    def restart_from_export(self, **keys):
        (self.home / "old.csv").write_text(self.export())
        self.study["warm_start"] = {"file": "old.csv", **keys}
        self.folder = RunFolder(f"{self.folder.path}+")

    def report(self):
        write_report(self.folder, self.folder.read(), "finished", self.home / "report.html")
        return (self.home / "report.html").read_text()


@pytest.fixture
def plate(tmp_path, monkeypatch):
    """After a first run. Its model runs in this process, since a worker would take seconds to start for each resume."""

    def workers(*_):
        model = {}
        exec((tmp_path / "model.py").read_text(), model)
        return nullcontext(InProcessPool(lambda x: Outcome(outputs=model["evaluate"](x)), 1))

    monkeypatch.setattr("msamt_dist.execution.session.open_workers", workers)
    plate = Plate(tmp_path)
    plate.first = plate.go(20)
    assert plate.first.fun == pytest.approx(least_cost(), rel=1e-4)
    return plate


def test_results_of_another_simulator_guide_and_are_never_the_best(plate):
    plate.model(1.1)
    with pytest.raises(InputError, match=r"--accept-changes.*--same-results"):
        plate.go(20)
    idle = plate.go(20, accept_changes=True)
    assert (idle.x, idle.feasible, idle.converged, idle.front) == (None, False, False, [])
    assert "20 result(s) are stale" in plate.report()

    result = plate.go(27)
    assert plate.calls()[20] == plate.first.x
    assert result.feasible and result.fun == pytest.approx(least_cost(4.4), rel=1e-3)
    history = plate.folder.read()
    assert (history.start.format, status_of(history, "finished")["stale"]) == (3, 20)
    assert "20 result(s) are stale" in summary(plate.folder, history, "finished")
    rows = list(csv.DictReader(io.StringIO(plate.export())))
    assert [row["eval_stale"] for row in rows] == ["true"] * 20 + ["false"] * 7
    assert {row["eval_feasible"] for row in rows[:20]} == {"false"}
    assert plate.report().count('"stale"') >= 20

    plate.restart_from_export(verify=False)
    again = plate.go(1)
    assert [entry["stale"] for entry in again.history] == [True] * 20 + [False] * 8
    assert again.fun == pytest.approx(least_cost(4.4), rel=1e-3)


def test_a_change_may_leave_the_results_as_they_were(plate):
    plate.model("1.0")
    plate.variables["threads"] = 2
    assert plate.go(20, same_results=True).fun == plate.first.fun
    plate.variables["threads"] = 4
    result = plate.go(21, same_results=True)
    assert result.x["threads"] == 4 and not any(entry["stale"] for entry in result.history)


def test_a_changed_constant_makes_results_stale_until_it_is_changed_back(plate, capsys):
    plate.variables["load"] = 5.0
    result = plate.go(30)
    assert "variables.load is now 5 (was 4)." in capsys.readouterr().err
    assert result.fun == pytest.approx(least_cost(5), rel=1e-3)
    assert [entry["x"]["load"] for entry in result.history] == [4] * 20 + [5] * 10
    plate.variables["load"] = 4.0
    back = plate.go(30)
    assert back.fun == plate.first.fun and [entry["stale"] for entry in back.history] == [False] * 20 + [True] * 10


@pytest.mark.parametrize(("factor", "verify"), [(1, True), (1.1, True), (1.1, False)])
def test_an_imported_best_design_is_simulated_once(plate, capsys, factor, verify):
    plate.restart_from_export(verify=verify)
    plate.model(factor)
    plate.study["budget"] = {"target": 1.001 * least_cost(4 * factor)}
    result = plate.go(12)
    sources, is_refuted = [entry["source"] for entry in result.history], verify and factor != 1
    assert sources.count("verification") == verify
    assert ("stress is 1.1, where the table has 1." in capsys.readouterr().err) == is_refuted
    assert sum(entry["stale"] for entry in result.history) == 20 * is_refuted
    assert result.fun == pytest.approx(least_cost(4.4 if is_refuted else 4), rel=1e-3)
    assert is_refuted or result.nfev == verify
    assert ("has not simulated it" in summary(plate.folder, plate.folder.read(), "finished")) != verify


def test_a_rounded_table_agrees_and_the_best_design_is_truly_feasible(plate):
    rows = [
        [f"{number:.5g}" for number in (entry["x"]["a"], entry["x"]["b"], entry["value"], entry["outputs"]["stress"])]
        for entry in plate.first.history
    ]
    plate.restart_from_export()
    (plate.home / "old.csv").write_text("\n".join(map(",".join, [["a", "b", "cost", "stress"], *rows])))
    result = plate.go(15)
    assert not any(entry["stale"] for entry in result.history)
    assert result.x["a"] * result.x["b"] >= 4 and result.fun == pytest.approx(least_cost(), rel=1e-3)


@pytest.mark.parametrize(
    ("a", "best"),
    [
        ({"low": 0.5, "high": 2}, 10),
        ({"low": 5, "high": 20, "scale": "log"}, 8.2),
        ({"low": 0.5, "high": 8, "step": 1.5}, 3.5 + 16 / 3.5),
        ({"values": [1, 2.5, 5, 9]}, 8.2),
        (2.0, 10),
    ],
)
def test_results_outside_the_new_space_are_kept_and_never_the_best(plate, capsys, a, best):
    plate.variables["a"] = a
    result = plate.go(36)
    assert result.fun == pytest.approx(best, rel=1e-3)
    said = capsys.readouterr().err
    assert "variables.a is now" in said and "model of the search failed" not in said
    assert [entry["x"] for entry in result.history[:20]] == [entry["x"] for entry in plate.first.history]
    assert len({json.dumps(x) for x in plate.calls()}) == len(plate.calls()) == 36
    assert status_of(plate.folder.read(), "finished")["outside"] > 0 and "no longer take" in plate.report()

    plate.restart_from_export()
    assert plate.go(3).fun == pytest.approx(best, rel=1e-3)


def test_other_limits_and_goals_rank_the_recorded_results_anew(plate, capsys):
    plate.study["constraints"] = {"stress": {"max": 0.5}}
    recorded = [entry["outputs"] for entry in plate.first.history]
    assert plate.go(20).fun == min(outputs["cost"] for outputs in recorded if outputs["stress"] <= 0.5)
    assert "constraints.stress is now {max: 0.5} (was {max: 1})." in capsys.readouterr().err
    assert plate.go(32).fun == pytest.approx(least_cost(limit=0.5), rel=1e-3)

    plate.study |= {"objective": {"maximize": "area"}, "constraints": {"twice": {"max": 16}}}
    plate.study["derived"] = {"twice": "2 * cost"}
    assert plate.go(44).fun == pytest.approx(4, rel=1e-3)
    plate.study["derived"] = {"twice": "cost + cost + 2"}
    assert plate.go(56).fun == pytest.approx(49 / 16, rel=1e-3)
    assert len(plate.calls()) == 56


def test_a_new_variable_has_the_value_that_it_was(plate):
    plate.variables["rib"] = {"low": 0, "high": 3, "was": 0}
    result = plate.go(45)
    assert [entry["x"]["rib"] for entry in result.history[:20]] == [0] * 20
    assert result.fun == pytest.approx(least_cost() - 1, rel=1e-3) and "rib" in plate.report()


def test_the_initial_design_has_the_value_that_a_variable_was():
    variables = {"a": {"low": 0, "high": 4, "initial": 1}, "rib": {"low": 0, "high": 4, "was": 0}}
    assert Space.from_bounds(variables | {"b": {"low": 0, "high": 4}}).initial() == {"a": 1, "rib": 0, "b": 2}


def test_a_warm_start_that_is_added_before_a_resume_is_taken_in_once(plate):
    plate.variables["a"] = {"low": 0.5, "high": 3}
    (plate.home / "more.csv").write_text("a,b,load,cost,stress\n3,1.5,4,9,0.888889\n9,1,4,13,0.444444\n2,1,1,6,0.5\n")
    plate.study["warm_start"] = "more.csv"
    plate.go(22)
    (plate.home / "more.csv").rename(plate.home / "same.csv")
    plate.study["warm_start"] = "same.csv"
    plate.go(23)
    imported = [one for one in plate.folder.read().all_in_order() if one.source == "imported"]
    assert [(one.id, one.aside in ("", "verified") or one.aside) for one in imported] == [
        (20, True),
        (21, "outside"),
        (22, "constants"),
    ]


def test_added_designs_are_evaluated_although_the_budget_is_used(plate, capsys):
    table = plate.home / "mine.csv"
    table.write_text("a;b\n9;1\n")
    with pytest.raises(InputError, match="outside the bounds"):
        request_designs(plate.folder, table)
    known = plate.first.history[3]["x"]
    table.write_text(f"A,b\n4,1\n{known['a']!r},{known['b']!r}\n4,1\n4,0.9\n")
    request_designs(plate.folder, table)
    result = plate.go(None)
    assert plate.calls()[20:] == [{"a": 4, "b": 1, "load": 4}, {"a": 4, "b": 0.9, "load": 4}]
    assert (result.fun, result.history[20]["source"]) == (8, "added")
    said = capsys.readouterr().err
    assert (
        "Added design 2 is left out: it is evaluation 3" in said and "cost = 7.6 (NOT feasible, evaluation 21)" in said
    )
    assert plate.go(None).nfev == 22


def test_a_stale_front_leads_to_the_new_one(plate, capsys):
    plate.study["objective"] = {"minimize": ["cost", "stress"]}
    plate.go(32)
    plate.variables["load"] = 4.4
    front = plate.go(50).front
    assert len(front) > 5 and all(entry["id"] >= 32 and entry["x"]["load"] == 4.4 for entry in front)
    assert "model of the search failed" not in capsys.readouterr().err


def test_stale_results_have_spent_their_budget_so_a_noisy_run_still_confirms_its_design(plate):
    plate.variables["load"], plate.study["noisy"] = 4.4, True
    assert plate.go(40).history[-1]["source"] == "confirmation"


def test_wider_bounds_renew_the_patience_of_minimize(tmp_path):
    def bowl(x):
        return 1 + ((x - 2) ** 2).sum()

    options = {"max_evals": 80, "seed": 1, "patience": 8, "run_dir": tmp_path, "resume": True}
    assert minimize(bowl, [(0, 1)] * 2, **options).fun == 3
    assert minimize(bowl, [(0, 3)] * 2, **options).fun == pytest.approx(1, rel=1e-4)
