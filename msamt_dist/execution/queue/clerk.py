"""Talks to the scheduler for one run, as a good guest: one request at a time, and longer pauses while it refuses."""

import fcntl
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, wait
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from msamt_dist.errors import RunError
from msamt_dist.execution.queue.scheduler import Listed, Refused, Scheduler, Unavailable, split_id
from msamt_dist.execution.queue.ticket import Ticket
from msamt_dist.runs.spool import stages

_JOB_MODULE = "msamt_dist.execution.queue.evaluation_job"
_FIRST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS = 5.0, 60.0
_CLOSING_SECONDS = 15.0
_LOCK_SECONDS = 75.0
_CLUSTER_MARK = "cluster-"


class Backoff:
    def __init__(self) -> None:
        self.failures, self._until = 0, 0.0

    @property
    def is_over(self) -> bool:
        return time.monotonic() >= self._until

    def fail(self) -> None:
        self._until = time.monotonic() + min(_FIRST_PAUSE_SECONDS * 2 ** min(self.failures, 9), _LONGEST_PAUSE_SECONDS)
        self.failures += 1

    def reset(self) -> None:
        self.failures, self._until = 0, 0.0


class Clerk:
    """A job is known by its working folder, so a run finds its own jobs and no others, even if it never saw the id."""

    def __init__(self, scheduler: Scheduler, spool: Path) -> None:
        self.scheduler, self._spool = scheduler, spool
        self._request: tuple[Future[Any], Callable[[Any], None], Callable[[Refused], None]] | None = None

    def submit(self, ticket: Ticket, name: str, scheduler: Scheduler | None = None) -> str:
        """`scheduler` is the same one with other options."""
        command = [sys.executable, "-P", "-m", _JOB_MODULE, str(ticket.folder)]
        with self._locked() as lock:
            self._note_clusters(self.scheduler.clusters)
            job = (scheduler or self.scheduler).submit(name, command, ticket.folder, ticket.log.name, lock)
            self._note_clusters([split_id(job)[1]])
        ticket.note_submission(job)
        return job

    def jobs(self) -> list[Listed]:
        with self._locked():
            noted = {mark.name.removeprefix(_CLUSTER_MARK) for mark in self._spool.glob(f"{_CLUSTER_MARK}*")}
            listing = self.scheduler.jobs(noted or self.scheduler.clusters)
        return [job for job in listing if job.folder.parent == self._spool]

    def cancel_all(self) -> int:
        """Cancel the run's jobs, and give up their tickets. What has ended stays, for a resume to collect."""
        self.finish()
        try:
            listing = self.jobs()
            live = [job for job in listing if job.phase.is_live]
            self.scheduler.cancel([job.id for job in live])
        except Refused as refusal:
            mend = "`msamt stop --now` tries again"
            raise RunError(f"{self.scheduler.name} did not cancel the run's jobs ({refusal}); {mend}.") from None
        cancelled, listed = {job.folder for job in live}, {job.folder for job in listing}
        for ticket in (Ticket(self._spool / name) for name in stages(self._spool)):
            receipt = ticket.receipt()
            never_ran = ticket.folder not in listed and ticket.owner() is None and ticket.submitted_as() is None
            if never_ran or (ticket.folder in cancelled and not (receipt and receipt.outcome.status == "ok")):
                ticket.discard()
        return len(live)

    @property
    def is_busy(self) -> bool:
        return self._request is not None

    def begin(
        self,
        request: Callable[[], Any],
        on_answer: Callable[[Any], None],
        on_refusal: Callable[[Refused], None],
        wake: Callable[[], None],
    ) -> None:
        """In a thread, so that a silent scheduler does not keep the driver from its results or from stopping."""
        answer: Future[Any] = Future()
        answer.add_done_callback(lambda _: wake())
        self._request = answer, on_answer, on_refusal

        def ask() -> None:
            try:
                answer.set_result(request())
            except Exception as error:
                answer.set_exception(error)

        threading.Thread(target=ask, name="msamt-queue", daemon=True).start()

    def deliver(self) -> None:
        """Pass on the answer, in the caller's thread, if there is one."""
        if self._request is not None and self._request[0].done():
            (answer, on_answer, on_refusal), self._request = self._request, None
            if isinstance(refusal := answer.exception(), Refused):
                on_refusal(refusal)
            else:
                on_answer(answer.result())

    def finish(self) -> None:
        if self._request is not None:
            wait([self._request[0]], timeout=_CLOSING_SECONDS)
            self._request = None

    def _note_clusters(self, clusters: Sequence[str]) -> None:
        """So that a resume or a stop finds the jobs from any shell."""
        for cluster in clusters:
            with suppress(OSError):
                (self._spool / f"{_CLUSTER_MARK}{cluster}").touch()

    @contextmanager
    def _locked(self) -> Iterator[int]:
        """A submission outlives a killed driver. It holds this lock, so the next driver's first query waits for it."""
        with (self._spool / "submission.lock").open("a") as file:
            deadline = time.monotonic() + _LOCK_SECONDS
            while not _try_lock(file.fileno()):
                if time.monotonic() > deadline:
                    raise Unavailable(f"A submission of an earlier driver has not ended, and holds {file.name}.")
                time.sleep(0.1)
            try:
                yield file.fileno()
            finally:
                with suppress(OSError):
                    fcntl.flock(file, fcntl.LOCK_UN)


def _try_lock(descriptor: int) -> bool:
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return not isinstance(error, BlockingIOError)  # some file systems have no locks
    return True
