"""The loop with several simulations for each design, on the simulated clock."""

import pytest

from msamt_dist.execution.driver import FAILURES_IN_A_ROW, Driver
from msamt_dist.execution.recorder import Recorder
from msamt_dist.execution.stopping import StopSwitch
from msamt_dist.execution.views import View
from msamt_dist.runs.history import History
from msamt_dist.runs.records import CaseResult, Point, Points, Retry, Start
from msamt_dist.study.schema import Study
from tests.execution.test_driver import SimulatedPool, SlowSource, uneven

X = {"a": 0.0, "load": 1.0}


class CasePool(SimulatedPool):
    def submit(self, number, x):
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


def drive(pool, history, latency=0.0, callback=None):
    study, source = Study.model_validate(history.start.study), Designs(pool, latency)
    source.next_id = history.next_id
    return Driver(study, Recorder(study, history, None, print), source, pool, StopSwitch(None), View(), callback).run()


@pytest.mark.parametrize(("workers", "cases"), [(32, 3), (32, 5), (8, 100), (3, 2)])
def test_workers_stay_as_busy_as_without_cases(workers, cases):
    plain, history = history_of(0, 600), history_of(cases, 600 // cases)
    for each in (plain, history):
        drive(pool := CasePool(workers, uneven(0)), each, latency=2.0)
        assert sorted(pool.submitted) == list(range(600))
    assert history.ok == 600 // cases and history.utilisation > plain.utilisation - 0.01 > 0.9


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
    assert (failed.status, failed.error, history.ok) == ("timeout", "case c1: staged timeout", 2)
    assert pool.submitted == [*range(8), *range(10, 15)], "7 had begun, and 8 and 9 had not"

    history.apply(Retry(time=0, ids=[1]))
    drive(pool, history)
    assert pool.submitted[13:] == [6, 8, 9]
    assert history.results[1].outputs == history.results[0].outputs


def test_a_lost_case_runs_again_alone():
    pool = CasePool(2, lambda number, attempt: (1, "lost" if (number, attempt) == (4, 0) else "ok"))
    drive(pool, history := history_of(3, 2))
    assert (history.ok, sorted(pool.submitted)) == (2, [0, 1, 2, 3, 4, 4, 5])


def test_failures_in_a_row_are_counted_in_designs():
    ending = drive(CasePool(4, lambda number, _: (1, "ok" if number % 4 else "signal")), history := history_of(4, 100))
    assert (ending.state, history.failed) == ("failed", FAILURES_IN_A_ROW)


@pytest.mark.parametrize(("fingerprint", "simulated"), [("old", [3]), ("new", [0, 1, 2, 3])])
def test_a_resume_joins_the_journaled_cases_unless_the_simulator_has_changed(fingerprint, simulated):
    history, pool = history_of(2, 2, "old"), CasePool(2, uneven(0))
    history.apply(Points(time=0, points=[Point(id=number, x=X, info={}) for number in (0, 1)]))
    for number, case in [(0, "c0"), (0, "c1"), (1, "c0")]:
        history.apply(CaseResult(time=0, id=number, case=case, status="ok", outputs={"value": 7.0}))
    history.apply(history.start.model_copy(update={"fingerprint": fingerprint}))
    drive(pool, history)
    assert (history.ok, pool.submitted, history.best.value == 7) == (2, simulated, fingerprint == "old")
