"""A design that breaks a rule is never feasible or best, wherever it came from."""

import csv
import io

import pytest

from msamt_dist import minimize
from msamt_dist.runs.folder import RunFolder
from msamt_dist.runs.history import History
from msamt_dist.runs.records import IMPORTED, Result, Start
from msamt_dist.runs.status import status_of
from msamt_dist.runs.summary import summary
from msamt_dist.study.schema import Study
from msamt_dist.tables.export import export_csv


@pytest.mark.parametrize("rule", ["sum(x) >= 1", "sum(x) == 1"])
def test_a_rule_that_is_added_before_a_resume_holds_for_earlier_results(tmp_path, rule):
    def run(evaluations, **more):
        return minimize(lambda x: x @ x, [(0, 1)] * 2, max_evals=evaluations, seed=1, run_dir=tmp_path / "run", **more)

    assert run(15).fun < 0.1
    result = run(40, rules=[rule], resume=True)
    assert result.feasible and 0.5 - 1e-12 <= result.fun < 0.51
    broken = [entry["id"] for entry in result.history if not entry["feasible"]]
    assert set(broken) >= {entry["id"] for entry in result.history if entry["x"].sum() < 0.999} != set()

    folder = RunFolder(tmp_path / "run")
    history, table = folder.read(), io.StringIO()
    status = status_of(history, "finished")
    assert (status["best"]["value"], status["breaking_rules"]) == (result.fun, len(broken))
    assert f"{len(broken)} design(s) break a rule" in summary(folder, history, "finished")
    export_csv(history, table)
    rows = csv.DictReader(io.StringIO(table.getvalue()))
    assert [int(row["eval_id"]) for row in rows if row["eval_feasible"] == "false"] == broken

    assert run(41, resume=True).fun < 0.1


def test_an_imported_design_that_breaks_a_rule_is_not_best_even_when_alone():
    study = Study.for_callable({"a": (0, 1)}, rules=["a >= 0.5"]).model_dump(mode="json")
    history = History(Start(version="", time=0, study=study, budget=9, fingerprint=""))
    shared = {"info": {"source": IMPORTED}, "time": 0, "status": "ok"}
    history.apply(Result(id=0, x={"a": 0.1}, value=0.1, violation=0, **shared))
    assert history.best is None and not history.results[0].feasible
    history.apply(Result(id=1, x={"a": 0.9}, value=0.9, violation=3, **shared))
    assert history.best.id == 1
