"""The search beside the driver loop: it takes results and gives points, and never keeps the loop waiting."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import Any, Protocol

from msamt_dist.execution.recorder import writing_to
from msamt_dist.execution.study_optimizer import StudyOptimizer
from msamt_dist.runs.folder import RunFolder
from msamt_dist.runs.history import History
from msamt_dist.runs.records import CheckTrials, Findings, Point, Result
from msamt_dist.runs.snapshot import Snapshot
from msamt_dist.search.settings import PaperSettings
from msamt_dist.study.schema import Study

_CLOSING_SECONDS = 5.0


class PointSource(Protocol):
    """Where the driver gets new points. It makes one request at a time."""

    batch_size: int
    latency: float
    """Seconds that a request lately took."""
    exhausted: bool
    """No request will give another point."""

    @property
    def busy(self) -> bool:
        """A request has been made and not yet collected."""

    def tell(self, result: Result) -> None: ...

    def request(self, count: int, when_ready: Callable[[], None]) -> None: ...

    def collect(self) -> list[Point]:
        """The points of the last request, once they are ready; until then, none."""

    def findings(self, history: History, now: float) -> Findings | None:
        """What the search makes of the results so far. None during a request, or if it makes no claim."""


class NoSearch:
    """The source of a run whose points are all in the journal from the start."""

    batch_size, latency, exhausted, busy = 1, 0.0, True, False

    def tell(self, result: Result) -> None:
        pass

    def request(self, count: int, when_ready: Callable[[], None]) -> None:
        pass

    def collect(self) -> list[Point]:
        return []

    def findings(self, history: History, now: float) -> Findings | None:
        return None


class Searcher:
    """The Optimizer as a PointSource. From a request until its points are ready, only its thread touches it."""

    def __init__(
        self,
        optimizer: StudyOptimizer,
        study: Study,
        history: History,
        folder: RunFolder | None,
        *,
        threaded: bool,
        clock: Callable[[], float] = time.perf_counter,
    ) -> None:
        self._clock, self._study = clock, study
        self.batch_size = study.batch or optimizer.batch_size
        self.latency = 0.0
        self.exhausted = False
        if (cost := history.coarse_price.cost) is not None:
            optimizer = optimizer.anew(cost)
        self._optimizer, self._folder, self._threaded = optimizer, folder, threaded
        self._history, self._basis = history, _basis_of(history)
        self._untold: list[Result] = []
        self._request: tuple[int, Future[list[Point]]] | None = None
        self._trials = optimizer.take_over(history)
        self._snapshot = None
        if folder is not None:
            with writing_to(folder):
                self._snapshot = Snapshot(folder.snapshot, history.next_id, sync=study.schedule == "sync")
            if isinstance(memory := self._snapshot.memory, dict) and memory.get("basis", 0) == self._basis:
                optimizer.recall(memory)

    @property
    def busy(self) -> bool:
        return self._request is not None

    def tell(self, result: Result) -> None:
        self._untold.append(result)

    def request(self, count: int, when_ready: Callable[[], None]) -> None:
        answer: Future[list[Point]] = Future()
        answer.add_done_callback(lambda _: when_ready())
        job = count, self._catch_up(), answer
        self._request = count, answer
        if self._threaded:
            # A daemon, so that a run which is told to stop now need not sit out a long ask.
            threading.Thread(target=self._answer, args=job, name="msamt-search", daemon=True).start()
        else:
            self._answer(*job)

    def collect(self) -> list[Point]:
        if self._request is None or not self._request[1].done():
            return []
        (count, answer), self._request = self._request, None
        points = answer.result()
        self.exhausted = len(points) < count
        return points

    def findings(self, history: History, now: float) -> Findings | None:
        is_asking = self._request is not None and not self._request[1].done()
        is_outdated = self.busy and _basis_of(history) != self._basis  # its points have no place in the history yet
        if is_asking or is_outdated or isinstance(self._study.method, PaperSettings) or self._study.has_scatter:
            return None
        self._pass_on(self._catch_up())
        found, best = self._optimizer.claims(), history.best
        is_used_up = self.exhausted and len(history.results) >= self._optimizer.size
        converged = found.converged or is_used_up
        return Findings(
            time=now,
            converged=converged,
            best=best.id if (converged or found.checked) and best else None,
            checked=found.checked or is_used_up,
            differenced=None if found.differenced is None else CheckTrials(**found.differenced._asdict()),
            alternatives=list(found.alternatives),
        )

    def close(self) -> None:
        if self._request is not None and self._threaded:
            wait([self._request[1]], timeout=_CLOSING_SECONDS)
        if self._snapshot is not None:
            self._snapshot.close()

    def _catch_up(self) -> list[Result]:
        """Take in what others have put into the history. Returns the results that are still to be told."""
        history, cost = self._history, self._history.coarse_price.cost
        if _basis_of(history) != self._basis:
            self._optimizer, self._basis, self._untold = self._optimizer.anew(cost), _basis_of(history), []
            self._trials = self._optimizer.take_over(history)
        if cost is not None:
            self._optimizer.coarse_cost = cost
        results, self._untold = list(filter(self._optimizer.takes, self._untold)), []
        if self._study.schedule == "sync":
            results.sort(key=lambda result: result.id)
        for point in [*results, *history.urgent]:
            if point.id not in self._trials:
                self._trials[point.id] = self._optimizer.adopt(point.id, point.x, point.info)
        return results

    def _pass_on(self, results: list[Result]) -> None:
        for result in results:
            self._optimizer.tell_result(self._trials.pop(result.id), result)

    def _answer(self, count: int, results: list[Result], answer: Future[list[Point]]) -> None:
        try:
            began = self._clock()
            self._pass_on(results)
            trials = self._optimizer.ask(count)
            self._trials.update((trial.id, trial) for trial in trials)
            if trials and self._snapshot is not None:
                with writing_to(self._folder):
                    self._snapshot.save(trials[-1].id + 1, self._optimizer.memory() | {"basis": self._basis})
            # It rises at once and falls slowly: a late point idles a worker, an early one is only a little stale.
            seconds = self._clock() - began
            self.latency = max(seconds, (seconds + 3 * self.latency) / 4)
            answer.set_result([Point(id=trial.id, x=_plain(trial.x), info=trial.info) for trial in trials])
        except Exception as error:
            answer.set_exception(error)


def _basis_of(history: History) -> int | str:
    """The search also starts anew when it loses its coarse model."""
    return history.basis if history.coarse_price.cost is None else f"{history.basis}, coarse"


def _plain(x: Any) -> Any:
    return x if isinstance(x, dict) else x.tolist()
