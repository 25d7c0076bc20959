"""What a pool of jobs needs of a batch system."""

import threading
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from pathlib import Path
from typing import Protocol

from msamt_dist.simulators.outcome import Outcome

VERDICT_SECONDS = 600.0
"""How long a job waits to hear why an evaluation failed. Slurm takes five minutes to give a silent node up."""


class Phase(Enum):
    WAITING = auto()
    RUNNING = auto()
    COMPLETED = auto()
    CRASHED = auto()
    OUT_OF_TIME = auto()
    OUT_OF_MEMORY = auto()
    NODE_FAILED = auto()
    PREEMPTED = auto()
    CANCELLED = auto()

    @property
    def is_live(self) -> bool:
        return self in (Phase.WAITING, Phase.RUNNING)


@dataclass(frozen=True)
class Listed:
    """A job as the scheduler knows it."""

    id: str
    """Its number, or NUMBER;CLUSTER."""
    folder: Path
    phase: Phase
    obstacle: str = ""
    """Why it does not run, if that is more than its turn."""
    delay: str = ""
    """Why it does not run, if that is usual for a while."""
    is_stuck: bool = False
    """It failed to start, and would wait for ever."""


def split_id(job: str) -> tuple[str, str]:
    """A job's number and its cluster. The local cluster's name is empty."""
    number, _, cluster = job.partition(";")
    return number, cluster


class Disturbance(Enum):
    """What the scheduler did to a job in which an evaluation then failed."""

    PREEMPTION = "was pre-empted"
    SILENCE = "could not reach the controller"


class Refused(Exception):
    """The scheduler said no. The text is its own."""


class Unavailable(Refused):
    """It does not answer, or a limit is reached: the same request may succeed later."""


class Scheduler(Protocol):
    """Its calls may block for a minute, and raise Refused."""

    name: str
    clusters: Sequence[str]
    """Those to which a new job may go, as far as that is known beforehand."""

    def require_programs(self) -> None:
        """Raise InputError if this machine cannot submit, or an option would get in the run's way."""

    def try_options(self) -> None:
        """Ask whether a job would be accepted, and submit none."""

    def submit(self, name: str, command: Sequence[str], folder: Path, log: str, lock: int) -> str:
        """Returns the job's id. The descriptor `lock` stays open for as long as the request is under way."""

    def jobs(self, clusters: Collection[str]) -> list[Listed]:
        """All of this user's jobs, from one query to each cluster. Those that have ended are listed for a while."""

    def cancel(self, ids: Sequence[str], *, only_waiting: bool = False) -> None: ...

    def phase_in_log(self, log: str) -> Phase | None:
        """How a job ended, by what the scheduler wrote into its log."""


class JobAllocation(Protocol):
    """A job, as seen from inside."""

    id: str
    nodes: int
    cpus: int
    threads: int | None
    """For each task, if the options say."""
    shares_a_node: bool

    def nodes_answer(self) -> bool: ...

    def disturbance(self, outcome: Outcome, told_to_end: threading.Event) -> Disturbance | None:
        """Why this outcome says nothing of its design, if so. It waits for a scheduler that is silent."""
