"""Runs with a coarse model. The driver's decisions are staged, so that they do not depend on the search's."""

import csv
import io
import math
import runpy
from contextlib import nullcontext

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from msamt_dist import InputError, least_squares, load_run, minimize, run_study
from msamt_dist.execution.driver import Driver
from msamt_dist.execution.endings import FAILURES_IN_A_ROW
from msamt_dist.execution.pool import Finished, InProcessPool
from msamt_dist.execution.recorder import Recorder
from msamt_dist.execution.stopping import StopSwitch
from msamt_dist.execution.study_optimizer import StudyOptimizer
from msamt_dist.execution.views import View
from msamt_dist.runs.choice import choose
from msamt_dist.runs.coarse_model import Agreement
from msamt_dist.runs.folder import RunFolder
from msamt_dist.runs.history import History
from msamt_dist.runs.records import Point, Points, Start
from msamt_dist.simulators.outcome import Failure, Outcome
from msamt_dist.study.schema import Study
from msamt_dist.tables.export import export_csv
from tests.execution.test_driver import SimulatedPool, SlowSource, uneven

BOX = [(-1, 1)] * 2


class Mixed(SlowSource):
    """Every `period`-th point is real, and so is each after which no real one would fit."""

    def __init__(self, pool, history, period):
        super().__init__(pool, 0.0)
        self.history, self.period = history, period

    def collect(self):
        points, history = super().collect(), self.history
        left, cost = history.start.budget - history.cost_with(history.pending), history.coarse_price.cost
        for point in points:
            if point.id % self.period and cost and left >= 1 + cost:
                point.info["coarse"] = cost
            left -= point.cost
        return points


class Notes(View, list):
    notify = list.append
    __bool__ = lambda self: True  # noqa: E731


def drive(pool, cost, period=4, **budget):
    study = Study.for_callable(BOX, seed=1, coarse={"cost": cost}, budget={"evaluations": 6} | budget)
    history = History(Start(version="0", time=0, study=study.model_dump(), budget=study.max_evals, fingerprint=""))
    recorder, notes = Recorder(study, history, None, print), Notes()
    ending = Driver(study, recorder, Mixed(pool, history, period), pool, StopSwitch(None), notes).run()
    return ending, history, notes


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.integers(1, 9), st.sampled_from([0.1, 0.07, 0.3, 0.9]), st.integers(1, 8), st.sampled_from([2, 5, 11]))
def test_the_budget_is_used_and_never_passed(workers, cost, budget, period):
    ending, history, _ = drive(SimulatedPool(workers, uneven(workers, 0.2, 2)), cost, period, evaluations=budget)
    booked = sum(result.info.get("coarse", 1) for result in history.recorded.values())
    assert ending.state == "finished" and not history.pending
    assert budget - 1 < round(booked, 9) <= budget and history.cost == pytest.approx(booked)


def test_coarse_failures_end_no_run_and_use_no_patience():
    pool = SimulatedPool(2, lambda number, _: (0.2, "exception" if number % 30 else "ok"))
    ending, history, notes = drive(pool, 0.01, period=30, evaluations=4, patience=5)
    assert history.coarse.failed > 2 * FAILURES_IN_A_ROW and "budget of 4" in ending.message
    assert history.real.last_failure is None and len(notes) == 1 and "staged exception" in notes[0]


def test_coarse_successes_do_not_hide_real_failures_in_a_row():
    pool = SimulatedPool(1, lambda number, _: (0.2, "ok" if number % 2 else "exception"))
    ending, history, _ = drive(pool, 0.01, period=2, evaluations=50, target=1.0)
    assert ending.state == "failed" and history.real.failed == FAILURES_IN_A_ROW and history.best is None


def test_a_coarse_model_that_cannot_start_is_given_up_at_once():
    pool = SimulatedPool(1, lambda number, _: (0.2, "setup" if number == 1 else "ok"))
    ending, history, notes = drive(pool, 0.1)
    assert (ending.state, history.coarse.count, history.real.ok) == ("finished", 1, 5)
    assert notes == ["Warning: the run goes on without the coarse model, since it cannot run (staged setup)."]


@pytest.mark.parametrize("workers", [1, 4])
def test_the_cost_comes_from_the_run_times(workers):
    _, history, _ = drive(SimulatedPool(workers, lambda number, _: (0.25 if number % 4 else 25, "ok")), None)
    costs = [result.cost for result in history.coarse_results]
    assert 0 < costs.count(0.05) <= max(1, workers - 1) and set(costs) == {0.05, 0.01}


def test_a_coarse_model_that_is_no_cheaper_is_no_longer_used():
    _, history, notes = drive(SimulatedPool(1, lambda number, _: (1.2 if number % 4 else 1, "ok")), None)
    assert history.coarse.count == 3 and "no cheaper, at 120%" in notes[0]


def test_a_resumed_search_splits_a_formula_as_the_killed_one_did():
    """The coarse mesh has fewer stresses, and its result came first."""
    study = Study.model_validate(
        {
            "variables": {"a": {"low": 0, "high": 1}, "mesh": 1.0},
            "simulator": {"function": "model.py:evaluate"},
            "coarse": {"with": {"mesh": 4.0}, "cost": 0.1},
            "constraints": {"max(stress)": {"max": 1}},
        }
    )
    history = History(Start(version="0", time=0, study=study.model_dump(), budget=9, fingerprint=""))
    recorder, x = Recorder(study, history, None, print), {"a": 0.5, "mesh": 1.0}
    recorder.write([Points(time=0, points=[Point(id=0, x=x, info={}), Point(id=1, x=x, info={"coarse": 0.1})])])
    live = StudyOptimizer(study, coarse_cost=0.1)
    trials = live.take_over(history)
    for number, count in [(1, 2), (0, 8)]:
        outcome = Outcome(outputs={"value": 1.0, "stress": np.linspace(0, 1, count).tolist()})
        live.tell_result(trials[number], *recorder.finish([Finished(number, outcome, "", 0)], 0)[1])
    (resumed := live.anew(0.1)).take_over(history)
    before, after = ([trial["constraints"] for trial in each.state()["trials"]] for each in (live, resumed))
    assert history.coarse.ok == 1 and before == after


def test_agreement_against_numpy():
    real = np.random.default_rng(0).normal(5, 1, (7, 3))
    coarse = 0.8 * real + np.sin(9 * real)
    found, size = Agreement(list(range(7)), real.tolist(), coarse.tolist()), np.sqrt((real**2).mean())
    changes = [(each - each.mean(axis=0)).ravel() for each in (real, coarse)]
    assert found.bias == pytest.approx((coarse - real).mean() / size)
    assert found.difference == pytest.approx(np.sqrt(((coarse - real) ** 2).mean()) / size)
    assert found.correlation == pytest.approx(np.corrcoef(*changes)[0, 1])
    assert Agreement([0, 1, 2], [[0.1]] * 3, [[1.0], [2.0], [3.0]]).correlation is None


def bowl(x):
    return float(((x - 0.3) ** 2).sum()) + 2, [0.5 - x[0]]


def flattering(x):
    return bowl(x)[0] - 1, [-1.0]


def test_only_a_real_result_is_best_or_feasible(tmp_path):
    result = minimize(bowl, BOX, 6, 1, run_dir=tmp_path, coarse=flattering, coarse_cost=0.2, target=1.9)
    coarse = [entry for entry in result.history if entry["coarse"]]
    assert coarse and not any(entry["feasible"] for entry in coarse) and "budget" in result.message
    assert result.fun == bowl(result.x)[0] and result.nfev == len(result.history) - len(coarse)
    assert 5 < result.nfev + 0.2 * len(coarse) <= 6 + 1e-9
    assert result.coarse == load_run(tmp_path).coarse and result.coarse["agreement"]["value"]["bias"] < 0
    history = RunFolder(tmp_path).read()
    assert history.start.format == 3
    assert {one.id for one in choose(history, None, "value < 99").matching}.isdisjoint(one["id"] for one in coarse)
    with pytest.raises(InputError, match="is coarse"):
        choose(history, coarse[0]["id"], None)


def test_a_front_and_a_fit_hold_real_results():
    def two(x):
        return [x[0], 1 - x[0] + x[1] ** 2]

    front = minimize(two, BOX, 5, 1, objectives=2, coarse=lambda x: np.subtract(two(x), 1), coarse_cost=0.3)
    assert front.coarse["spent"]["coarse"]["ok"] and all(one["value"] == two(one["x"]) for one in front.front)
    fit = least_squares(lambda x: [*x, 1], BOX, 5, 1, coarse=lambda x: [*x, 0], coarse_cost=0.3)
    assert fit.coarse["spent"]["coarse"]["ok"] and fit.fun == pytest.approx(1 + (fit.x**2).sum())


def test_coarse_results_of_another_length_fail_even_if_they_come_first():
    calls = []

    def real(x):
        calls.append(x)
        return math.nan if len(calls) == 1 else bowl(x)

    with pytest.warns(RuntimeWarning, match=r"'constraints' has 2 value\(s\) in place of 1"):
        result = minimize(real, BOX, 8, 1, coarse=lambda x: (0.0, [1, 2]), coarse_cost=0.1)
    assert result.coarse["spent"]["real"]["ok"] == len(calls) - 1 > 0 and not result.coarse["agreement"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"coarse_cost": 0.1}, "needs `coarse`"),
        ({"coarse": 0.1}, "coarse must be a function"),
        ({"coarse": bowl, "coarse_cost": 1}, "coarse_cost .*between 0 and 1"),
        ({"coarse": bowl, "noisy": True}, "noisy"),
    ],
)
def test_wrong_arguments(options, message):
    with pytest.raises(InputError, match=message):
        minimize(bowl, BOX, **options)


@pytest.fixture
def beam(bowl, monkeypatch):
    """A study whose constant `mesh` lowers the cost, and whose workers are this process."""
    bowl.path.with_name("model.py").write_text(
        "def evaluate(v):\n"
        "    return {'cost': v['a'] ** 2 + v['b'] ** 2 - v['mesh'], 'total': v['load'] * (v['a'] + v['b'])}\n"
    )
    variables = bowl.settings["variables"] | {"mesh": 1.0, "load": 1.0}
    coarse = {"with": {"mesh": 8.0}, "cost": 0.25}
    bowl.write(variables=variables, coarse=coarse, method="adaptive", budget=5, constraints={"total": {"max": 1}})

    def simulate(x):
        if (bowl.home / "missing").exists() and x["mesh"] > 1:
            return Outcome.from_failure(Failure("setup", "no licence"))
        return Outcome(outputs=runpy.run_path(bowl.path.with_name("model.py"))["evaluate"](x))

    monkeypatch.setattr("msamt_dist.execution.session.open_workers", lambda *_: nullcontext(InProcessPool(simulate, 1)))
    bowl.go = lambda **options: run_study(bowl.path, bowl.run, resume=True, **options)
    return bowl


def test_a_coarse_design_runs_in_every_case(beam):
    beam.write(cases={"light": {}, "heavy": {"load": 2.0}})
    coarse = [entry for entry in beam.go().history if entry["coarse"]]
    assert coarse and all(one["x"]["mesh"] == 8 and one["value"] <= -6 for one in coarse)
    assert all(one["outputs"]["heavy.total"] == 2 * one["outputs"]["light.total"] for one in coarse)


def test_a_resume_may_add_change_and_remove_the_coarse_model(beam):
    section = beam.settings["coarse"]
    beam.write(coarse=None)
    assert beam.go().coarse is None
    beam.write(coarse=section, budget=10)
    first = beam.go(callback=lambda found: found.latest["coarse"]).coarse["spent"]["coarse"]["ok"]
    beam.write(coarse=section | {"cost": 0.2}, budget=11)
    assert first and beam.go(callback=lambda _: True).coarse["outdated"] == 0
    beam.write(coarse={"with": {"mesh": 4.0}, "cost": 0.2}, budget=16)
    changed = beam.go()
    assert {one["x"]["mesh"] for one in changed.history if one["coarse"] and not one["stale"]} == {4.0}
    assert {one["x"]["mesh"] for one in changed.history if one["stale"]} == {8.0}
    beam.write(coarse=None, budget=18)
    last = beam.go()
    assert last.coarse["spent"]["coarse"] == changed.coarse["spent"]["coarse"] and last.nfev == changed.nfev + 2
    assert last.fun >= -1 and RunFolder(beam.run).read().start.format == 3


def test_coarse_results_outlast_a_finer_real_mesh_but_not_another_load(beam):
    count, variables = beam.go().coarse["spent"]["coarse"]["ok"], beam.settings["variables"]
    beam.write(variables=variables | {"mesh": 0.5}, budget=9)
    finer = beam.go()
    assert count and finer.coarse["outdated"] == 0 and finer.x["mesh"] == 0.5
    beam.write(variables=variables | {"mesh": 0.5, "load": 2.0}, budget=10)
    assert beam.go().coarse["outdated"] == finer.coarse["spent"]["coarse"]["ok"]


def test_a_resume_tries_a_coarse_model_again_that_could_not_start(beam):
    (beam.home / "missing").touch()
    with pytest.warns(RuntimeWarning, match="no longer used.*no licence"):
        assert beam.go().success
    (beam.home / "missing").unlink()
    spent = beam.go(evaluations=8).coarse["spent"]["coarse"]
    assert spent["ok"] > 0 == spent["failed"]


def test_the_export_is_a_warm_start_that_costs_nothing(beam):
    first, table = beam.go(), io.StringIO()
    export_csv(RunFolder(beam.run).read(), table)
    rows = list(csv.DictReader(io.StringIO(table.getvalue())))
    assert {(row["eval_coarse"], row["mesh"]) for row in rows} == {("true", "8.0"), ("false", "1.0")}
    beam.path.with_name("old.csv").write_text(table.getvalue())
    beam.write(warm_start="old.csv", budget=2)
    second = run_study(beam.path, beam.home / "second")
    spent = second.coarse["spent"]
    assert [spent[kind]["imported"] for kind in spent] == [first.coarse["spent"][kind]["ok"] for kind in spent]
    assert second.nfev and -1 <= second.fun <= first.fun and not any(one["stale"] for one in second.history)


def test_coarse_rows_with_only_a_misfit_do_not_disturb_a_fit(beam):
    beam.path.with_name("old.csv").write_text("a,b,mesh,misfit\n0,0,8,0\n0,1,8,1\n1,0,8,2\n")
    beam.write(objective={"fit": {"cost": {"value": 3}, "total": {"value": 1}}}, constraints={}, warm_start="old.csv")
    result = beam.go()
    assert result.success and result.fun > 0 and result.coarse["spent"]["coarse"]["imported"] == 3


def test_each_simulator_has_its_own_timeout_on_a_worker(bowl, shared_ray):
    bowl.path.with_name("stuck.py").write_text("import time\ndef evaluate(v):\n    time.sleep(600)\n")
    coarse = {"simulator": {"function": "stuck.py:evaluate", "timeout": 0.1}, "cost": 0.5}
    bowl.write(coarse=coarse, method="adaptive", budget=4, workers=1)
    with pytest.warns(RuntimeWarning, match="timeout of 0.1 s"):
        result = run_study(bowl.path, bowl.run)
    assert {(one["coarse"], one["status"]) for one in result.history} == {(False, "ok"), (True, "timeout")}
    assert result.nfev == len(bowl.calls())
