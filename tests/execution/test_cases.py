"""The loop with several simulations for each design, on the simulated clock."""

import numpy as np
import pytest
from scipy.optimize import least_squares

from benchmarks.scaling import clock
from msamt_dist.analysis.scatter import Scattering
from msamt_dist.analysis.standard_errors import fit_errors
from msamt_dist.execution.driver import Driver
from msamt_dist.execution.endings import FAILURES_IN_A_ROW
from msamt_dist.execution.recorder import Recorder
from msamt_dist.execution.searcher import Searcher
from msamt_dist.execution.stopping import StopSwitch
from msamt_dist.execution.study_optimizer import StudyOptimizer
from msamt_dist.execution.views import View
from msamt_dist.runs.deciding_cases import deciding_cases
from msamt_dist.runs.history import History
from msamt_dist.runs.records import CaseResult, Point, Points, Retry, Start
from msamt_dist.study.schema import Study
from tests.execution.test_driver import SimulatedPool, SlowSource, uneven

X = {"a": 0.0, "load": 1.0}


class CasePool(SimulatedPool):
    def submit(self, number, x, coarse=False):
        super().submit(number, list(x.values()))


class Designs(SlowSource):
    def collect(self):
        return [point.model_copy(update={"x": X}) for point in super().collect()]


def history_of(cases, designs, fingerprint=""):
    study = Study.model_validate(
        {
            "variables": {"a": {"low": -1, "high": 1}, "load": 1.0},
            "cases": {f"c{at}": {"load": at} for at in range(cases)},
            "simulator": {"function": "model.py:evaluate"},
            "objective": {"minimize": "max(value)"},
            "budget": designs,
        }
    )
    return History(Start(version="0", time=0, study=study.model_dump(), budget=designs, fingerprint=fingerprint))


def drive(pool, history, latency=0.0, callback=None, until=None):
    study, source = Study.model_validate(history.start.study), Designs(pool, latency)
    source.next_id = history.next_id
    return Driver(
        study, Recorder(study, history, None, print), source, pool, StopSwitch(None), View(), callback, until
    ).run()


@pytest.mark.parametrize(("workers", "cases"), [(32, 3), (32, 5), (8, 100), (3, 2)])
def test_workers_stay_as_busy_as_without_cases(workers, cases):
    plain, history = history_of(0, 600), history_of(cases, 600 // cases)
    for each in (plain, history):
        drive(pool := CasePool(workers, uneven(0)), each, latency=2.0)
        assert sorted(pool.submitted) == list(range(600))
    assert history.real.ok == 600 // cases and history.utilisation > plain.utilisation - 0.01 > 0.9


def test_no_design_is_asked_for_before_a_worker_can_start_it():
    pool, history, unstarted = CasePool(8, uneven(0)), history_of(3, 40), []

    def count(history, _):
        unstarted.append(len(history.pending.keys() - {number // 3 for number in pool.submitted}))

    drive(pool, history, callback=count)
    assert unstarted == [0] * 40


def test_a_failed_case_fails_its_design_at_once_and_a_retry_runs_only_what_is_missing():
    pool = CasePool(2, lambda number, attempt: (1, "timeout") if (number, attempt) == (6, 0) else (3, "ok"))
    drive(pool, history := history_of(5, 3))
    failed = history.results[1]
    assert (failed.status, failed.error, history.real.ok) == ("timeout", "case c1: staged timeout", 2)
    assert pool.submitted == [*range(8), *range(10, 15)], "7 had begun, and 8 and 9 had not"

    history.apply(Retry(time=0, ids=[1]))
    drive(pool, history)
    assert pool.submitted[13:] == [6, 8, 9]
    assert history.results[1].outputs == history.results[0].outputs


def test_a_lost_case_runs_again_alone():
    pool = CasePool(2, lambda number, attempt: (1, "lost" if (number, attempt) == (4, 0) else "ok"))
    drive(pool, history := history_of(3, 2))
    assert (history.real.ok, sorted(pool.submitted)) == (2, [0, 1, 2, 3, 4, 4, 5])


def test_a_design_that_outlasts_the_wall_time_is_finished_by_the_next_drivers():
    history, endings = history_of(5, 1), []
    while not history.real.ok and len(endings) < 5:
        endings.append(drive(CasePool(1, lambda *_: (10, "ok")), history, until=25))
    assert [ending.out_of_time for ending in endings] == [True, True, False] and len(history.simulations) == 5


def test_failures_in_a_row_are_counted_in_designs():
    ending = drive(CasePool(4, lambda number, _: (1, "ok" if number % 4 else "signal")), history := history_of(4, 100))
    assert (ending.state, history.real.failed) == ("failed", FAILURES_IN_A_ROW)


@pytest.mark.parametrize(("fingerprint", "simulated"), [("old", [3]), ("new", [0, 1, 2, 3])])
def test_a_resume_joins_the_journaled_cases_unless_the_simulator_has_changed(fingerprint, simulated):
    history, pool = history_of(2, 2, "old"), CasePool(2, uneven(0))
    history.apply(Points(time=0, points=[Point(id=number, x=X, info={}) for number in (0, 1)]))
    for number, case in [(0, "c0"), (0, "c1"), (1, "c0")]:
        history.apply(CaseResult(time=0, id=number, case=case, status="ok", outputs={"value": 7.0}))
    history.apply(history.start.model_copy(update={"fingerprint": fingerprint}))
    drive(pool, history)
    assert (history.real.ok, pool.submitted, history.best.value == 7) == (2, simulated, fingerprint == "old")


def bar(x, load):
    """With loads from 1 to 2, the least mass times the worst stress is `LEAST`, where both ends decide."""
    return {"mass": sum(x), "stress": load / x[0] + (3 - load) / x[1] + 0.5 / x[2]}


LEAST = (6**0.5 + 0.5**0.5) ** 2


def search(seed, cases=3, noise=0.0, model=bar, **sections):
    variables = {"x": {"low": 0.2, "high": 3, "size": 3}, "load": 1.0}
    loads = {f"c{at}": {"load": load} for at, load in enumerate(np.linspace(1, 2, cases).tolist())}
    usual = {"variables": variables, "cases": loads, "simulator": {"function": "bar.py:f"}, "budget": 30, "seed": seed}
    study, rng = Study.model_validate(usual | sections), np.random.default_rng(seed)

    def simulate(values):
        outputs = model(**values)
        return outputs | {"stress": np.array(rng.normal(outputs["stress"], noise)).tolist()}

    history = History(Start(version="0", time=0, study=study.model_dump(), budget=study.max_evals, fingerprint=""))
    source, pool = (
        Searcher(StudyOptimizer(study), study, history, None, threaded=False),
        clock.SimulatedPool(1, simulate, lambda _: 100),
    )
    Driver(study, Recorder(study, history, None, print), source, pool, StopSwitch(None), View()).run()
    assert not history.real.failed, history.real.last_failure.error
    return history


@pytest.mark.parametrize(("seed", "cases"), [(1, 2), (2, 3), (3, 100)])
def test_an_optimum_on_the_kink_between_two_cases_is_reached(seed, cases):
    worst = search(seed, cases, objective={"minimize": "max(stress)"}, constraints={"mass": {"max": 4}})
    lightest = search(seed, cases, objective={"minimize": "mass"}, constraints={"stress": {"max": 2}})
    assert (worst.best.value, lightest.best.value) == pytest.approx((LEAST / 4, LEAST / 2), rel=1e-4)


@pytest.mark.parametrize("seed", [1, 2])
def test_a_front_of_a_shared_output_and_a_worst_case_is_that_of_a_simulator_that_loops(seed):
    def looping(x, load):
        return {"mass": sum(x), "stress": [bar(x, each)["stress"] for each in (1.0, 1.5, 2.0)]}

    objective = {"minimize": ["mass", "max(stress)"]}
    front, without = search(seed, objective=objective).front, search(seed, 0, model=looping, objective=objective).front
    assert len(front) > 12 and [design.objectives for design in front] == [design.objectives for design in without]


@pytest.mark.parametrize("seed", [1, 2])
def test_a_noisy_limit_holds_in_every_case(seed):
    history = search(
        seed, noise=0.02, objective={"minimize": "mass"}, constraints={"stress": {"max": 2}}, noisy=True, budget=60
    )
    best = history.best
    assert best.feasible and best.value < 1.04 * LEAST / 2
    assert max(bar(best.x["x"], load)["stress"] for load in (1, 2)) < 2.015
    assert deciding_cases(history.start, best)["stress"] == f"c{np.argmax(best.outputs['stress'])}"


@pytest.mark.parametrize("seed", [1, 2])
def test_a_limit_holds_as_built_in_every_case_and_the_likeliest_to_fail_is_named(seed):
    variables = {"x": {"low": 0.2, "high": 3, "size": 3}, "load": {"value": 1.0, "scatter": "5%"}}
    goals = {"objective": {"minimize": "mass"}, "constraints": {"stress * load": {"max": 4}}, "reliability": 0.99}
    history = search(seed, variables=variables, budget=50, **goals)
    draws = np.random.default_rng(0).normal(2, 0.1, 200_000)
    fails = np.mean(bar(history.best.x["x"], draws)["stress"] * draws > 4)
    # The last steps keep up to 0.18 standard deviations more room than is asked for, which would give 0.6%.
    assert history.best.feasible and 0.0058 < fails < 0.011
    assert list(Scattering(history).table())[:2] == ["mass", "stress * load in c2"]


def test_a_fit_to_two_cases_and_a_shared_output_has_scipys_standard_errors():
    def residuals(x):
        return np.array([bar(x, 1)["stress"] - 2, bar(x, 2)["stress"] - 2.3, (sum(x) - 5.5) / 5]) / 0.02

    fit = {"c0.stress": (2, 0.02), "c2.stress": (2.3, 0.02), "mass": (5.5, 0.1)}
    history = search(
        1,
        objective={"fit": {name: {"value": value, "sigma": sigma} for name, (value, sigma) in fit.items()}},
        budget=50,
    )
    known = least_squares(residuals, history.best.x["x"])
    assert history.best.x["x"] == pytest.approx(known.x, abs=1e-3) and known.cost < 1e-12
    errors = np.sqrt(np.linalg.inv(known.jac.T @ known.jac).diagonal())
    assert fit_errors(history).as_fields()["errors"]["x"] == pytest.approx(errors, rel=0.1)
