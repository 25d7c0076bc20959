"""A pool of long-lived Ray actors, each of which runs one evaluation at a time."""

import itertools
import queue
import sys
import time
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, replace
from typing import Any

import ray
from ray.exceptions import RayError, RayTaskError

from msamt_dist.errors import RunError
from msamt_dist.execution.placement import Placement, needs_of, place_locally, place_on_cluster
from msamt_dist.execution.pool import Event, Finished, Lost, Notice
from msamt_dist.execution.ray_session import ray_session
from msamt_dist.execution.worker import Worker
from msamt_dist.simulators.bundle import Bundle
from msamt_dist.simulators.outcome import Outcome
from msamt_dist.study.schema import Study

_FAILED_STARTS_PER_WORKER = 3
_QUIET_WAIT_SECONDS = 30.0
_CLOSING_SECONDS = 10.0


@dataclass(eq=False)
class _Actor:
    number: int
    handle: Any
    node: str | None = None
    """None until it has answered once."""
    job: int | None = None


class RayPool:
    """Every actor that is not idle has exactly one call under way: a roll call, or an evaluation."""

    def __init__(self, bundle: Bundle, placement: Placement, *, explain: bool = False) -> None:
        self._bundle = ray.put(bundle)
        self._placement, self._explain = placement, explain
        self._actor_class = ray.remote(Worker).options(**placement.actor_options())
        self._actors: set[_Actor] = set()
        self._idle: deque[_Actor] = deque()
        self._answers: queue.SimpleQueue[tuple[_Actor, Future[Any]] | None] = queue.SimpleQueue()
        self._numbers = itertools.count()
        self._failed_starts, self._start_failure = 0, ""
        self._unstaffed_since: float | None = None
        self._notices = [placement.shortage] if placement.shortage else []
        self._fill()

    @property
    def size(self) -> int:
        return self._placement.workers

    @property
    def idle(self) -> int:
        return len(self._idle)

    def submit(self, number: int, x: Any) -> None:
        actor = self._idle.popleft()
        actor.job = number
        self._await(actor, actor.handle.evaluate.remote(number, x, self._explain))

    def wait(self, timeout: float) -> list[Event]:
        answers = []
        with suppress(queue.Empty):
            answers.append(self._answers.get(timeout=timeout))
            while True:
                answers.append(self._answers.get_nowait())
        events = [event for answer in answers if answer and (event := self._hear(*answer))]
        if not events:  # so that no result in hand is dropped by the error that this may raise
            self._check_staff()
        self._fill()
        notices, self._notices = self._notices, []
        return [*events, *map(Notice, notices)]

    def wake(self) -> None:
        self._answers.put(None)

    def now(self) -> float:
        return time.time()

    def close(self) -> None:
        """End every actor. A simulator that is still running is killed, with its processes, by its guard."""
        with suppress(RayError):
            if closings := [actor.handle.close.remote() for actor in self._idle]:
                ray.wait(closings, num_returns=len(closings), timeout=_CLOSING_SECONDS)
        for actor in list(self._actors):
            self._dismiss(actor)

    def _fill(self) -> None:
        while len(self._actors) < self.size:
            actor = _Actor(next(self._numbers), self._actor_class.remote(self._bundle))
            self._actors.add(actor)
            self._await(actor, actor.handle.node.remote())

    def _await(self, actor: _Actor, reference: Any) -> None:
        reference.future().add_done_callback(lambda future: self._answers.put((actor, future)))

    def _hear(self, actor: _Actor, future: Future[Any]) -> Event | None:
        job, actor.job = actor.job, None
        if error := future.exception():
            reason = _reason(error)
            self._lose(actor, reason)
            return None if job is None else Lost(job, reason)
        self._idle.append(actor)
        if job is None:
            actor.node, self._failed_starts = future.result(), 0
            return None
        return Finished(job, future.result(), actor.node or "", actor.number)

    def _lose(self, actor: _Actor, reason: str) -> None:
        self._dismiss(actor)
        if actor.node is None:
            self._failed_starts += 1
            self._start_failure = reason
        # Idle actors may have gone with it, and a design must not be blamed for each of those in turn.
        while self._idle:
            other = self._idle.popleft()
            self._await(other, other.handle.node.remote())

    def _dismiss(self, actor: _Actor) -> None:
        self._actors.remove(actor)
        with suppress(RayError):
            ray.kill(actor.handle)  # one that is only cut off must not come back and go on with its evaluation

    def _check_staff(self) -> None:
        if any(actor.node is not None for actor in self._actors):
            self._unstaffed_since = None
        elif self._failed_starts >= _FAILED_STARTS_PER_WORKER * self.size:
            raise RunError(f"No worker could start: {self._start_failure}")
        elif self._unstaffed_since is None:
            self._unstaffed_since = self.now()
        elif self.now() - self._unstaffed_since > _QUIET_WAIT_SECONDS:
            self._unstaffed_since = float("inf")  # said once
            free = ray.available_resources()
            needs = (f"{need:g} {name} ({free.get(name, 0):g} free)" for name, need in self._placement.request.items())
            self._notices.append(f"No worker is ready yet. Each needs {', '.join(needs) or 'to load the simulator'}.")


@contextmanager
def open_ray_pool(
    study: Study, bundle: Bundle, address: str | None, most_workers: int, *, explain: bool = False
) -> Iterator[RayPool]:
    with ray_session(address) as is_private:
        nodes = [node["Resources"] for node in ray.nodes() if node["Alive"]]
        wanted = study.workers and min(study.workers, most_workers)
        if is_private:
            placement = place_locally(needs_of(study), wanted, nodes[0])
        else:
            placement = place_on_cluster(needs_of(study), wanted, nodes)
        placement = replace(placement, workers=min(placement.workers, most_workers))
        with closing(RayPool(bundle, placement, explain=explain)) as pool:
            yield pool


def evaluate_once(study: Study, variables: Any, address: str | None = None) -> Outcome:
    """One evaluation on a worker, with the notes that `msamt check` shows."""
    with open_ray_pool(study, Bundle.of(study), address, most_workers=1, explain=True) as pool:
        submitted = False
        while True:
            if pool.idle and not submitted:
                pool.submit(0, variables)
                submitted = True
            for event in pool.wait(timeout=1.0):
                match event:
                    case Finished():
                        return event.outcome
                    case Lost():
                        raise RunError(f"The worker was lost during the evaluation: {event.reason}")
                    case Notice():
                        print(event.text, file=sys.stderr)


def _reason(error: BaseException) -> str:
    """Ray's messages run to many lines of identifiers; the cause is in the first and the last."""
    if isinstance(error, RayTaskError):
        return f"{type(error.cause).__name__}: {error.cause}"
    lines = [line.strip() for line in str(error).splitlines() if line.strip()] or [type(error).__name__]
    return " ".join(dict.fromkeys([lines[0], lines[-1]]))[:600]
