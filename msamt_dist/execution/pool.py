"""What the driver needs of a pool of workers, and the pool that is the caller's own process."""

import socket
import time
from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol, runtime_checkable

from msamt_dist.simulators.outcome import Outcome
from msamt_dist.simulators.recipe import eval_seed, seed_in_environment


@dataclass(frozen=True)
class Finished:
    """The simulator ran to an end, good or bad."""

    id: int
    outcome: Outcome
    node: str
    worker: int
    waited: float | None = None
    """Seconds that its job spent in a queue."""


@dataclass(frozen=True)
class Lost:
    """The worker went away, so nothing is known about the design."""

    id: int
    reason: str
    with_node: bool = False
    """Its whole node went, which is not held against the design."""


@dataclass(frozen=True)
class Withdrawn:
    """It was taken out of a queue, as the run is ending or another case of its design has failed."""

    id: int


@dataclass(frozen=True)
class Notice:
    """Something that the user should read."""

    text: str


Event = Finished | Lost | Withdrawn | Notice


class Pool(Protocol):
    """Each submitted evaluation comes back from `wait` exactly once, as Finished or as Lost.

    To a pool, each case of a design is an evaluation of its own, with the number that `Numbering` gives it.

    The pool is also the driver's only clock and the only place where it blocks, so a pool can simulate time.
    """

    @property
    def size(self) -> int:
        """How many workers there are or soon will be. It may change."""

    @property
    def idle(self) -> int:
        """How many evaluations could start now."""

    def submit(self, number: int, x: Any, coarse: bool = False) -> None:
        """`x` has the coarse model's constants already; `coarse` chooses its simulator."""

    def limit(self, most_workers: int) -> None:
        """No more than this can be kept busy from now on, so the others may be given back."""

    def wait(self, timeout: float) -> list[Event]:
        """All that has happened, as soon as there is something, `wake` is called or a worker becomes ready."""

    def wake(self) -> None:
        """May be called from any thread."""

    def now(self) -> float:
        """Seconds since the epoch."""


@runtime_checkable
class QueuedPool(Pool, Protocol):
    """Its evaluations wait before they run, and outlive the driver."""

    @property
    def held(self) -> list[int]:
        """The evaluations that it has, at first those of an earlier driver. They come back as submitted ones do."""

    @property
    def waiting(self) -> int:
        """How many of them have not started."""

    def withdraw_waiting(self, numbers: Collection[int] | None = None) -> None:
        """From now on, those that have not started come back as Withdrawn: of these numbers, or of all."""

    def cancel_all(self) -> None: ...


class InProcessPool:
    """One worker, which evaluates when the driver waits."""

    size = 1

    def __init__(
        self, evaluate: Callable[[Any], Outcome], seed: int, coarse: Callable[[Any], Outcome] | None = None
    ) -> None:
        self._real, self._coarse, self._seed = evaluate, coarse or evaluate, seed
        self._node = socket.gethostname()
        self._job: tuple[int, Callable[[], Outcome]] | None = None

    @property
    def idle(self) -> int:
        return int(self._job is None)

    def submit(self, number: int, x: Any, coarse: bool = False) -> None:
        self._job = number, partial(self._coarse if coarse else self._real, x)

    def limit(self, most_workers: int) -> None:
        """There is nothing to give back."""

    def wait(self, timeout: float) -> list[Event]:
        if self._job is None:
            return []
        (number, evaluate), self._job = self._job, None
        with seed_in_environment(eval_seed(self._seed, number)):
            return [Finished(number, evaluate(), self._node, 0)]

    def wake(self) -> None:
        """It never sleeps."""

    def now(self) -> float:
        return time.time()
