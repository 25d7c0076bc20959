"""A pool of long-lived Ray actors that follows the cluster. Each runs one evaluation at a time."""

import itertools
import math
import queue
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import ray
from ray.exceptions import RayError, RayTaskError

from msamt_dist.errors import RunError
from msamt_dist.execution.pool import Event, Finished, Lost, Notice
from msamt_dist.execution.ray.connection import ray_connection
from msamt_dist.execution.ray.nodes import Cluster
from msamt_dist.execution.ray.placement import needs_of
from msamt_dist.execution.ray.worker import Worker
from msamt_dist.simulators.bundle import Bundle
from msamt_dist.study.schema import Study

_FAILED_STARTS = 4
_LONGEST_RESTART_PAUSE = 30.0
_QUIET_WAIT_SECONDS = 30.0
_CLOSING_SECONDS = 10.0


@dataclass(eq=False)
class _Actor:
    number: int
    handle: Any
    node: str = ""
    node_id: str | None = None
    """None until it has answered once."""
    job: int | None = None


class RayPool:
    """Every actor that is not idle has exactly one call under way: a roll call, or an evaluation."""

    def __init__(self, bundle: Bundle, cluster: Cluster, most_workers: int, *, explain: bool = False) -> None:
        self._cluster, self._most_workers, self._explain = cluster, most_workers, explain
        self._placement = cluster.place(most_workers)
        self._bundle = ray.put(bundle)  # each node fetches it once
        self._actor_class = ray.remote(Worker)
        self._actors: set[_Actor] = set()
        self._starting: dict[int, _Actor] = {}
        self._at_home: set[_Actor] = set()  # on the driver's node, or starting and allowed there
        self._idle: deque[_Actor] = deque()
        self._inquests: dict[_Actor, Lost] = {}  # lost at work, and it is not yet known whether their node is too
        self._answers: queue.SimpleQueue[Callable[[], None] | None] = queue.SimpleQueue()
        self._events: list[Event] = [Notice(self._placement.shortage)] if self._placement.shortage else []
        self._numbers = itertools.count()
        self._failed_starts, self._start_failure, self._next_start = 0, "", 0.0
        self._short_since: float | None = None
        self._grow()

    @property
    def size(self) -> int:
        return max(1, self._placement.fitting)

    @property
    def idle(self) -> int:
        return len(self._idle)

    def submit(self, number: int, x: Any, coarse: bool = False) -> None:
        actor = self._idle.popleft()
        actor.job = number
        self._await(actor.handle.evaluate.remote(number, x, self._explain, coarse), self._hear, actor)

    def limit(self, most_workers: int) -> None:
        self._most_workers = min(self._most_workers, most_workers)

    def wait(self, timeout: float) -> list[Event]:
        with suppress(queue.Empty):
            answer = self._answers.get(timeout=timeout)
            while True:
                if answer is not None:
                    answer()
                answer = self._answers.get_nowait()
        if not self._events:  # so that no result in hand is dropped by the error that this may raise
            self._check_staff()
        self._follow_cluster()
        self._shrink()
        self._grow()
        events, self._events = self._events, []
        return events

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
            self._kill(actor)
        self._cluster.close(_CLOSING_SECONDS)

    def _await(self, reference: Any, listener: Callable[[_Actor, Future[Any]], None], actor: _Actor) -> None:
        reference.future().add_done_callback(lambda future: self._answers.put(partial(listener, actor, future)))

    def _hear(self, actor: _Actor, future: Future[Any]) -> None:
        if actor not in self._actors:
            return  # given up, and its evaluation with it
        if error := future.exception():
            self._lose(actor, _reason(error))
            return
        self._idle.append(actor)
        if actor.job is not None:
            outcome = future.result()
            finished = Finished(actor.job, outcome, actor.node, actor.number)
            self._events.append(Lost(actor.job, outcome.error) if outcome.kind == "lost" else finished)
            actor.job = None
        elif self._starting.pop(actor.number, None):
            actor.node, actor.node_id = future.result()
            self._failed_starts, self._short_since = 0, None
            if actor.node_id != self._cluster.home:
                self._at_home.discard(actor)

    def _lose(self, actor: _Actor, reason: str) -> None:
        self._kill(actor)
        if actor.node_id is None:
            self._note_failed_start(reason)
        elif actor.job is not None and actor.node_id == self._cluster.home:
            self._events.append(Lost(actor.job, reason))
        elif actor.job is not None:
            # Ray reports a dead node's actors long before the node, and in the same way as a crashed one.
            self._inquests[actor] = Lost(actor.job, reason)
            node_id = actor.node_id
            self._cluster.later(lambda: self._await(self._cluster.probe(node_id), self._hear_probe, actor))
        # Idle actors may have gone with it, and a design must not be blamed for each of those in turn.
        while self._idle:
            other = self._idle.popleft()
            self._await(other.handle.node.remote(), self._hear, other)

    def _hear_probe(self, actor: _Actor, future: Future[Any]) -> None:
        if lost := self._inquests.pop(actor, None):
            self._events.append(_lost_with_node(lost.id, actor) if future.exception() else lost)

    def _note_failed_start(self, reason: str) -> None:
        """Actors that fail together, as those of a dying node do, count once."""
        self._start_failure = reason
        if self.now() >= self._next_start:
            self._failed_starts += 1
            self._next_start = self.now() + min(self._failed_starts, _LONGEST_RESTART_PAUSE)
            if self._failed_starts == _FAILED_STARTS and len(self._actors) > len(self._starting):
                self._events.append(Notice(f"Some workers cannot start, and are tried again: {reason}"))

    def _follow_cluster(self) -> None:
        if (news := self._cluster.survey()) is None:
            return
        before, self._placement = self._placement, self._cluster.place(self._most_workers)
        if not news:
            return
        self._failed_starts = 0
        for actor in [*self._actors, *self._inquests]:
            if self._cluster.has_left(actor.node_id):
                self._inquests.pop(actor, None)
                self._kill(actor)
                if actor.job is not None:
                    self._events.append(_lost_with_node(actor.job, actor))
        self._idle = deque(actor for actor in self._idle if actor in self._actors)
        if self._placement.shortage or self._placement.fitting != before.fitting:
            news.append(self._placement.shortage or f"There is room for {self._placement.fitting} worker(s).")
        self._events.append(Notice(" ".join(news)))

    def _shrink(self) -> None:
        """Give back the actors that the placement has no place for. None is stopped in an evaluation."""
        placement = self._placement
        while placement.at_home is not None and len(self._at_home) > placement.at_home:
            if not self._release(lambda actor: actor in self._at_home):
                break
        # One that waits for another node makes way for one that the driver's node can take.
        vacant = min(placement.at_home or 0, placement.workers) - len(self._at_home) if placement.needs_home else 0
        while len(self._actors) + max(0, vacant) > placement.workers:
            if not self._release(lambda actor: actor.node_id is None and actor not in self._at_home):
                break
        while len(self._actors) > placement.workers and self._release(lambda _: True):
            pass

    def _release(self, is_spare: Callable[[_Actor], bool]) -> bool:
        actor = next(filter(is_spare, itertools.chain(reversed(self._starting.values()), self._idle)), None)
        if actor is None:
            return False
        if actor.node_id is None:
            self._kill(actor)
        else:
            self._idle.remove(actor)
            self._forget(actor)
            self._await(actor.handle.close.remote(), lambda closed, _: self._kill(closed), actor)
        return True

    def _grow(self) -> None:
        placement, cluster = self._placement, self._cluster
        while len(self._actors) < placement.workers and self.now() >= self._next_start:
            options = placement.actor_options()
            may_be_home = placement.at_home is None or len(self._at_home) < placement.at_home
            if placement.needs_home or not may_be_home:
                options["label_selector"] = cluster.selector(at_home=may_be_home)
            handle = self._actor_class.options(**options).remote(self._bundle, not cluster.is_private)
            actor = _Actor(next(self._numbers), handle)
            self._actors.add(actor)
            self._starting[actor.number] = actor
            if may_be_home:
                self._at_home.add(actor)
            self._await(actor.handle.node.remote(), self._hear, actor)

    def _forget(self, actor: _Actor) -> None:
        self._actors.discard(actor)
        self._at_home.discard(actor)
        self._starting.pop(actor.number, None)

    def _kill(self, actor: _Actor) -> None:
        self._forget(actor)
        # One that is only cut off must not come back and go on with its evaluation.
        self._cluster.later(partial(ray.kill, actor.handle))

    def _check_staff(self) -> None:
        ready = len(self._actors) - len(self._starting)
        if not ready and self._failed_starts >= _FAILED_STARTS:
            raise RunError(f"No worker could start: {self._start_failure}")
        if ready >= self.size:
            self._short_since = None
        elif self._short_since is None:
            self._short_since = self.now()
        elif self.now() - self._short_since > _QUIET_WAIT_SECONDS:
            self._short_since = math.inf  # said once
            self._cluster.later(partial(self._explain_wait, ready))

    def _explain_wait(self, ready: int) -> None:
        needs = self._cluster.needs_and_free(self._placement.request) or "to load the simulator"
        notice = Notice(f"{ready} of {self.size} workers are ready. Each of the others needs {needs}.")
        self._answers.put(lambda: self._events.append(notice))


def _lost_with_node(job: int, actor: _Actor) -> Lost:
    return Lost(job, f"The node {actor.node} is gone.", with_node=True)


@contextmanager
def open_ray_pool(
    study: Study, bundle: Bundle, address: str | None, most_workers: int, *, explain: bool = False
) -> Iterator[RayPool]:
    with ray_connection(address) as is_private:
        cluster = Cluster(needs_of(study), study.workers, is_private=is_private)
        with closing(RayPool(bundle, cluster, most_workers, explain=explain)) as pool:
            yield pool


def _reason(error: BaseException) -> str:
    """Ray's messages run to many lines of identifiers; the cause is in the first and the last."""
    if isinstance(error, RayTaskError):
        return f"{type(error.cause).__name__}: {error.cause}"
    lines = [line.strip() for line in str(error).splitlines() if line.strip()] or [type(error).__name__]
    return " ".join(dict.fromkeys([lines[0], lines[-1]]))[:600]
