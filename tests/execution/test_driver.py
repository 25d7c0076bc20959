"""The loop's decisions, on a pool whose clock is simulated so that every order of events can be staged."""

import heapq
import random

import pytest

from msamt_dist.execution.driver import Driver, points_ahead
from msamt_dist.execution.endings import FAILURES_IN_A_ROW
from msamt_dist.execution.pool import Finished, Lost
from msamt_dist.execution.recorder import Recorder
from msamt_dist.execution.searcher import Searcher
from msamt_dist.execution.stopping import StopSwitch
from msamt_dist.execution.study_optimizer import StudyOptimizer
from msamt_dist.execution.views import View
from msamt_dist.runs.folder import Stop
from msamt_dist.runs.history import History
from msamt_dist.runs.records import Point, Start
from msamt_dist.simulators.outcome import Failure, Outcome
from msamt_dist.study.schema import Study

QUICK = {"name": "paper", "population": 12, "generations": 3}


class SimulatedPool:
    """`fate(id, attempt)` gives the seconds that an evaluation takes, and "ok", "lost", "node" or a kind of failure."""

    def __init__(self, size, fate):
        self.size, self.fate, self.clock = size, fate, 0.0
        self.free, self.due, self.submitted = list(range(size)), [], []

    idle = property(lambda self: len(self.free))

    def submit(self, number, x, coarse=False):
        seconds, fate = self.fate(number, self.submitted.count(number))
        self.submitted.append(number)
        worker = self.free.pop(0)
        outcome = Outcome(outputs={"value": sum((entry - 0.3) ** 2 for entry in x)})
        if fate != "ok":
            outcome = Outcome.from_failure(Failure(fate, f"staged {fate}"))
        outcome.start, outcome.seconds = 1 + self.clock, seconds
        event = Finished(number, outcome, "node", worker)
        if fate in ("lost", "node"):
            event = Lost(number, "staged", with_node=fate == "node")
        heapq.heappush(self.due, (self.clock + seconds, worker, event))

    def wait(self, timeout):
        self.clock = min(self.clock + timeout, self.due[0][0]) if self.due else self.clock + timeout
        assert self.clock < 10_000, "the driver is stuck"
        events = []
        while self.due and self.due[0][0] <= self.clock:
            _, worker, event = heapq.heappop(self.due)
            self.free.append(worker)
            events.append(event)
        return events

    def limit(self, most_workers):
        pass

    def wake(self):
        pass

    def now(self):
        return self.clock


class SlowSource:
    """Points that take `latency` simulated seconds to arrive."""

    batch_size, exhausted = 32, False

    def __init__(self, pool, latency):
        self.pool, self.latency, self.next_id, self.order = pool, latency, 0, None

    busy = property(lambda self: self.order is not None)

    def tell(self, result):
        pass

    def request(self, count, when_ready):
        self.order = count, self.pool.now() + self.latency

    def findings(self, history, now):
        return None

    def collect(self):
        if not self.order or self.pool.now() < self.order[1]:
            return []
        first, self.next_id, self.order = self.next_id, self.next_id + self.order[0], None
        return [Point(id=number, x=[0.0, 0.0], info={}) for number in range(first, self.next_id)]


def drive(pool, *, latency=None, callback=None, switch=None, until=None, evaluations=24, budget=(), **settings):
    study = Study.for_callable(
        [(-1, 1)] * 2, name="t", seed=3, method=QUICK, budget={"evaluations": evaluations, **dict(budget)}, **settings
    )
    history = History(Start(version="0", time=0, study=study.model_dump(), budget=evaluations, fingerprint=""))
    if latency is None:
        source = Searcher(StudyOptimizer(study.changed(seed=3, method=QUICK)), study, history, None, threaded=False)
    else:
        source = SlowSource(pool, latency)
    recorder = Recorder(study, history, None, print)
    return Driver(study, recorder, source, pool, switch or StopSwitch(None), View(), callback, until).run(), history


def uneven(seed, low=2, high=20):
    rng = random.Random(seed)
    return lambda number, attempt: (rng.uniform(low, high), "ok")


@pytest.mark.parametrize("budget", [{}, {"target": 0.02}])
def test_a_sync_history_depends_on_neither_the_workers_nor_the_order_of_arrival(budget):
    histories = []
    for workers in (1, 3, 8):
        _, history = drive(SimulatedPool(workers, uneven(workers)), schedule="sync", batch=5, budget=budget)
        histories.append([(result.id, result.x, result.value) for result in history.in_order()])
    assert histories[0] == histories[1] == histories[2]
    assert len(histories[0]) in ((5, 10, 15, 20) if budget else (24,))


def test_async_keeps_workers_busy_behind_a_slow_search_and_sync_does_not():
    _, overlapped = drive(SimulatedPool(32, uneven(0)), latency=2.0, evaluations=600)
    _, batched = drive(SimulatedPool(32, uneven(0)), latency=2.0, evaluations=600, schedule="sync")
    assert overlapped.spent == batched.spent == 600
    assert overlapped.utilisation > 0.95
    assert batched.utilisation < 0.6


def test_points_are_made_ahead_only_to_cover_the_search():
    assert points_ahead(32, search_seconds=1, evaluation_seconds=3600) == 0
    assert points_ahead(32, search_seconds=1, evaluation_seconds=16) == 4
    assert points_ahead(8, search_seconds=1, evaluation_seconds=0) == 7
    assert points_ahead(1, search_seconds=1, evaluation_seconds=1) == 0


def test_a_lost_evaluation_runs_again_and_counts_once():
    pool = SimulatedPool(3, lambda number, attempt: (1, "lost" if number % 4 == 0 and attempt < 2 else "ok"))
    ending, history = drive(pool, latency=0)
    assert (ending.state, history.real.ok, history.real.failed) == ("finished", 24, 0)
    assert len(pool.submitted) == 24 + 2 * 6


def test_a_design_that_takes_its_worker_down_every_time_fails():
    _, history = drive(SimulatedPool(3, lambda number, _: (1, "lost" if number == 5 else "ok")), latency=0)
    assert (history.real.ok, history.real.failed, history.results[5].kind) == (23, 1, "lost")


def test_a_design_is_never_blamed_for_the_nodes_that_went_down_under_it():
    pool = SimulatedPool(3, lambda number, attempt: (1, "node" if number == 5 and attempt < 10 else "ok"))
    _, history = drive(pool, latency=0)
    assert (history.real.ok, history.real.failed) == (24, 0)


def test_near_the_wall_time_nothing_is_started_that_cannot_finish():
    pool = SimulatedPool(4, uneven(0, 8, 10))
    ending, history = drive(pool, latency=0, until=55, evaluations=100)
    assert (ending.state, ending.out_of_time) == ("interrupted", True)
    assert history.real.ok == len(pool.submitted) >= 4 * 5 and pool.now() < 55


def test_a_job_that_finished_nothing_does_not_ask_for_another():
    pool = SimulatedPool(2, lambda *_: (100, "ok"))
    ending, history = drive(pool, latency=0, until=55)
    assert (ending.state, ending.out_of_time, history.spent) == ("failed", False, 0)
    assert pool.now() == pytest.approx(55, abs=0.5)


def test_failures_in_a_row_stop_the_run_after_the_running_evaluations():
    pool = SimulatedPool(4, lambda number, _: (100, "ok") if number < 2 else (1, "exit code"))
    ending, history = drive(pool, latency=0, evaluations=200)
    assert ending.state == "failed" and "staged exit code" in ending.message
    assert history.real.ok == 2 and FAILURES_IN_A_ROW <= history.real.failed < FAILURES_IN_A_ROW + 4


def test_quick_failures_between_slow_successes_are_not_a_row():
    pool = SimulatedPool(64, lambda number, _: (100, "ok") if number % 3 == 0 else (1, "exception"))
    ending, history = drive(pool, latency=0, evaluations=150)
    assert (ending.state, history.real.ok, history.real.failed) == ("finished", 50, 100)


def test_a_simulator_that_cannot_start_costs_no_budget():
    ending, history = drive(SimulatedPool(2, lambda *_: (1, "setup")), latency=0)
    assert (ending.state, history.spent, len(history.pending)) == ("failed", 0, 2)


def test_the_time_budget_starts_nothing_more_and_wastes_nothing():
    pool = SimulatedPool(2, lambda *_: (10, "ok"))
    ending, history = drive(pool, latency=0, budget={"time": 35})
    assert "time budget" in ending.message
    assert history.real.ok == len(pool.submitted) == 8


@pytest.mark.parametrize(("level", "finished"), [(Stop.AFTER_RUNNING, 3), (Stop.NOW, 1)])
def test_a_stop_waits_for_running_evaluations_unless_it_is_now(level, finished):
    switch = StopSwitch(None)
    pool = SimulatedPool(3, lambda number, _: (1 + 5 * number, "ok"))
    ending, history = drive(pool, latency=0, switch=switch, callback=lambda *_: switch.press(level, "a test"))
    assert (ending.state, history.real.ok, len(pool.submitted)) == ("interrupted", finished, 3)


def test_a_simulator_killed_by_the_signal_that_stops_the_run_is_not_a_failed_design():
    switch = StopSwitch(None)
    pool = SimulatedPool(2, lambda *_: (0.1, "signal"))
    wait = pool.wait
    pool.wait = lambda timeout: (pool.due and switch.press(Stop.NOW, "SIGTERM")) or wait(timeout)
    ending, history = drive(pool, latency=0, switch=switch)
    assert (ending.state, history.real.failed, len(history.pending)) == ("interrupted", 0, 2)
