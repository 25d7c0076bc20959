"""The driver loop: one for every pool, schedule and source of points.

A point is journaled before it is submitted, and its result before anything else is done. So after any kill, the
journal's pending points are exactly the work that is left, and no evaluation counts twice.

The budget and the search count designs, and a coarse one as its share of a real one.
The pool runs simulations, one for each case of a design.
"""

import math
import statistics
from collections import Counter, deque
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING

from msamt_dist.execution.coarse_watch import CoarseWatch
from msamt_dist.execution.endings import Ending, FailureStreaks, goal_reached, out_of_patience
from msamt_dist.execution.first_in_line import FirstInLine
from msamt_dist.execution.output_watch import OutputWatch, add_notes
from msamt_dist.execution.pool import Event, Finished, Lost, Notice, Pool, QueuedPool, Withdrawn
from msamt_dist.execution.recorder import Recorder
from msamt_dist.execution.stopping import StopSwitch
from msamt_dist.execution.views import Progress, View
from msamt_dist.execution.wall_time import WallTime
from msamt_dist.runs.folder import Stop
from msamt_dist.runs.history import History
from msamt_dist.runs.records import Points, Result
from msamt_dist.search.space_filling import why_no_more
from msamt_dist.simulators.outcome import Failure, Notes, Outcome
from msamt_dist.space import Rules
from msamt_dist.study.schema import Study

if TYPE_CHECKING:
    from msamt_dist.execution.searcher import PointSource

LOSSES_OF_ONE_DESIGN = 3
_TICK_SECONDS = 0.2
_TOLERATED_IDLE_SHARE = 0.02

Callback = Callable[[History, Result], bool]
"""Called with each result once it is journaled. True stops the run."""


def points_ahead(workers: int, search_seconds: float, evaluation_seconds: float) -> int:
    """How many points to have ready beyond those for idle workers: enough to cover the search's latency, no more.

    Workers come free at a rate of workers / evaluation_seconds. The stock must last through the request that is
    under way and the one that follows it. A single worker always gets a point that knows every result.
    """
    if search_seconds <= _TOLERATED_IDLE_SHARE * evaluation_seconds:
        return 0
    return min(workers - 1, math.ceil(2 * workers * search_seconds / max(evaluation_seconds, 1e-9)))


class Driver:
    def __init__(
        self,
        study: Study,
        recorder: Recorder,
        source: "PointSource",
        pool: Pool,
        switch: StopSwitch,
        view: View,
        callback: Callback | None = None,
        until: float | None = None,
        first_in_line: FirstInLine | None = None,
        coarse_watch: CoarseWatch | None = None,
    ) -> None:
        """`until` is the end of the wall time, on the pool's clock."""
        self._study, self._recorder, self._source, self._pool = study, recorder, source, pool
        self._switch, self._view, self._callback = switch, view, callback
        self._history = recorder.history
        self._first_in_line = first_in_line or FirstInLine(study, recorder, None, view)
        self._jobs = pool if isinstance(pool, QueuedPool) else None
        self._cases, self._numbering = study.sampling, study.sampling.numbering
        adopted = self._jobs.held if self._jobs else []
        self._running = set(adopted)
        self._queue = deque(
            number for number in self._unsimulated(self._history.pending) if number not in self._running
        )
        self._begun = set(map(self._numbering.design, adopted))
        """The pending designs that have been submitted."""
        self._streaks = FailureStreaks(self._history)
        for design in sorted(self._begun):
            self._streaks.begin(self._history.pending[design])
        self._losses: Counter[int] = Counter()
        self._durations: deque[float] = deque(maxlen=32)
        self._ending: Ending | None = None
        self._announced = False
        self._wall_time = WallTime(until, self._history)
        self._watch, self._coarse_watch = OutputWatch(study), coarse_watch or CoarseWatch(recorder, view.notify)
        self._notes: dict[int, Notes] = {}
        self._put_first()

    def run(self) -> Ending:
        self._finish([])  # the last driver may have been killed between a design's last case and its result
        ending = self._drive()
        self._record_findings()
        return ending

    def _drive(self) -> Ending:
        while True:
            stop = self._switch.level()
            self._announce(stop)
            self._take_points()
            self._ending = self._ending or self._reason_to_end(stop)
            ending = self._ending or self._unless_waiting(out_of_patience(self._study, self._history))
            if ending is None and self._may_start():
                self._submit()
                self._request_points()
                self._take_points()  # a source without a thread has them already
                self._submit()
            elif not self._running or self._wall_time.is_over(self._pool.now()):
                self._let_go(cancel=False)
                return ending or self._out_of_time()
            elif stop == Stop.NOW:
                self._let_go(cancel=not self._switch.is_signalled)
                return self._interrupted()
            elif self._jobs:
                self._jobs.withdraw_waiting()
            remaining = self._history.left * len(self._cases)
            of_failed = sum(self._numbering.design(number) not in self._begun for number in self._running)
            self._pool.limit(len(self._running) if self._ending else remaining + of_failed)
            waiting = self._jobs.waiting if self._jobs else None
            self._view.show(Progress(self._history, len(self._running), self._pool.size, self._seconds(), waiting))
            self._handle(self._pool.wait(_TICK_SECONDS))

    def _seconds(self) -> float:
        return self._history.earlier_seconds + self._pool.now() - self._history.start.time

    def _interrupted(self) -> Ending:
        return Ending("interrupted", f"Stopped by {self._switch.cause}.")

    def _let_go(self, *, cancel: bool) -> None:
        """Of the jobs in a queue. Other workers end with their pool."""
        if self._jobs and cancel:
            self._jobs.cancel_all()
        elif self._jobs and self._running:
            way_on = "`msamt resume` collects them, and `msamt stop --now` cancels them"
            self._view.notify(f"{len(self._running)} job(s) go on without a driver: {way_on}.")

    def _may_start(self) -> bool:
        if self._jobs:  # they need not end before the driver does
            return not self._wall_time.is_over(self._pool.now())
        was_near = self._wall_time.is_near
        self._wall_time.update(self._pool.now(), has_workers=self._pool.idle > 0)
        if self._wall_time.is_near and not was_near:
            self._view.notify("The wall time is near: no more evaluations are started.")
        return not self._wall_time.is_near

    def _out_of_time(self) -> Ending:
        if self._durations or self._jobs:  # a single case is progress too
            return Ending("interrupted", "Stopped at the end of the wall time.", out_of_time=True)
        return Ending("failed", "No evaluation could finish within the wall time. Ask for more, and resume.")

    def _reason_to_end(self, stop: Stop) -> Ending | None:
        if ending := self._unless_waiting(goal_reached(self._study, self._history, self._seconds())):
            return ending
        if self._source.exhausted and not self._history.pending:
            return Ending("finished", why_no_more(Rules(self._study.rules, self._study.space())))
        return self._interrupted() if stop else None

    def _unless_waiting(self, ending: Ending | None) -> Ending | None:
        return None if ending is None or self._first_in_line.is_waiting() else ending

    def _announce(self, stop: Stop) -> None:
        if stop == Stop.AFTER_RUNNING and self._running and not self._announced:
            self._announced = True
            running = len(self._running) - (self._jobs.waiting if self._jobs else 0)
            self._view.notify(
                f"Stopping when the {running} running evaluation(s) end. "
                "Ctrl-C again, or `msamt stop --now`, ends them."
            )

    def _take_points(self) -> None:
        # Once the run is ending, new points would only go stale; the search proposes again after a resume.
        if self._ending is None and (points := self._source.collect()):
            self._recorder.write([Points(time=self._pool.now(), points=points)])
            self._queue.extend(self._unsimulated(point.id for point in points))
            self._record_findings()
        # During a request, the next ids are the search's.
        if self._ending is None and not self._source.busy and (points := self._first_in_line.take(self._pool.now())):
            self._queue.extend(self._unsimulated(point.id for point in points))
            self._put_first()

    def _put_first(self) -> None:
        """Designs that have begun keep their places: they hold a part of the budget."""
        first = {point.id for point in self._history.urgent} | self._begun
        self._queue = deque(sorted(self._queue, key=lambda number: self._numbering.design(number) not in first))

    def _record_findings(self) -> None:
        findings = self._source.findings(self._history, self._pool.now())
        if findings is not None and not findings.says_the_same(self._history.findings):
            self._recorder.write([findings])

    def _unsimulated(self, designs: Iterable[int]) -> list[int]:
        numbering, ended = self._numbering, self._history.case_results.of_design
        return [
            number
            for design in sorted(designs)
            for number in numbering.numbers(design)
            if numbering.case(number) not in ended.get(design, ())
        ]

    def _submit(self) -> None:
        history = self._history
        while self._queue and self._pool.idle:
            point = history.pending[self._numbering.design(self._queue[0])]
            if point.id not in self._begun:
                if history.cost_with([*self._begun, point.id]) > history.start.budget:
                    return
                self._begun.add(point.id)
                self._streaks.begin(point)
            self._running.add(number := self._queue.popleft())
            self._pool.submit(number, self._study.inputs(number, point.x, point.is_coarse), point.is_coarse)

    def _request_points(self) -> None:
        history, source, pool = self._history, self._source, self._pool
        if source.busy or source.exhausted or self._awaits_run_time():
            return
        if goal_reached(self._study, history, self._seconds()) or out_of_patience(self._study, history):
            return  # only those that are first in line keep the run going
        if self._study.schedule == "sync":
            wanted = 0 if history.pending else source.batch_size
        elif self._durations:
            ahead = points_ahead(pool.size, source.latency, statistics.fmean(self._durations))
            wanted = math.ceil((pool.idle + ahead - len(self._queue)) / len(self._cases))
        else:  # workers are still starting
            wanted = math.ceil((pool.size - len(self._running) - len(self._queue)) / len(self._cases))
        wanted = min(wanted, history.start.budget - math.ceil(history.cost_with(history.pending)))
        if wanted > 0:
            source.request(wanted, pool.wake)

    def _awaits_run_time(self) -> bool:
        """Until the first real evaluation ends, each further coarse one would be booked at a guess."""
        history = self._history
        is_guessed = history.coarse.count > 0 and history.spent == 0 and not history.coarse_price.stated
        return is_guessed and not all(point.is_coarse for point in history.pending.values())

    def _handle(self, events: list[Event]) -> None:
        finished = []
        for event in events:
            if isinstance(event, Notice):
                self._view.notify(event.text)
            elif not isinstance(event, Withdrawn) and (evaluation := self._settle(event)):
                finished.append(evaluation)
            else:
                self._running.remove(event.id)
                if self._numbering.design(event.id) in self._begun:
                    self._queue.appendleft(event.id)
        if finished:
            self._finish(finished)

    def _finish(self, finished: list[Finished]) -> None:
        simulations, results = self._recorder.finish(finished, self._pool.now())
        for event, simulation in zip(finished, simulations, strict=True):
            self._running.remove(event.id)
            self._durations.append(simulation.seconds or 0.0)
            self._wall_time.learn(simulation)
            add_notes(self._notes.setdefault(simulation.id, Notes()), simulation.case, event.outcome.notes)
        for result in results:
            for warning in self._watch.warnings(result, self._notes.pop(result.id, Notes())):
                self._view.notify(warning)
            self._coarse_watch.note(result)
            self._source.tell(result)
            self._first_in_line.note(result, self._pool.now())
            if not result.ok:
                self._withdraw(self._numbering.numbers(result.id))
            self._begun.discard(result.id)
            streak = self._streaks.note(result)
            self._ending = self._ending or streak
            if self._callback is not None and self._callback(self._history, result):
                self._ending = self._ending or Ending("finished", "The callback stopped the run.")
        self._coarse_watch.look(self._pool.now())

    def _withdraw(self, numbers: range) -> None:
        """Those that are running may end: `--retry-failed` then need not run them again."""
        if len(numbers) > 1:
            self._queue = deque(number for number in self._queue if number not in numbers)
        if self._jobs:
            self._jobs.withdraw_waiting(numbers)

    def _settle(self, event: Finished | Lost) -> Finished | None:
        """The event as the design's result; None if it says nothing about the design, which then stays pending."""
        if self._switch.level() == Stop.NOW and (isinstance(event, Lost) or event.outcome.status != "ok"):
            return None  # a batch system signals every process of the job: the simulator died of that
        if isinstance(event, Finished):
            if event.outcome.kind != "setup" or self._history.is_coarse(self._numbering.design(event.id)):
                return event
            cause = "\n".join(filter(None, [event.outcome.error, event.outcome.log]))
            self._ending = self._ending or Ending("failed", f"The simulator cannot run on {event.node}: {cause}")
            return None
        self._losses[event.id] += not event.with_node
        if self._losses[event.id] < LOSSES_OF_ONE_DESIGN:
            what = "The job" if self._jobs else "The worker"
            again = "; it will run again" if self._numbering.design(event.id) in self._begun else ""
            self._view.notify(f"{what} of {self._numbering.label(event.id)} was lost{again}. {event.reason}")
            return None
        what, guess = ("job", "") if self._jobs else ("worker", "; it may need more memory")
        message = f"its {what} was lost {LOSSES_OF_ONE_DESIGN} times{guess}. {event.reason}"
        return Finished(event.id, Outcome.from_failure(Failure("lost", message)), node="", worker=-1)
