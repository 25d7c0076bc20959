"""A pool whose workers are places in a batch system's queue.

A ticket is on disk before its job is submitted, and stays until its result is in the journal. So the next driver finds
every job, wherever a kill falls.
"""

import itertools
import math
import re
import tempfile
import threading
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from msamt_dist.errors import RunError
from msamt_dist.execution.pool import Event, Finished, Lost, Notice, Withdrawn
from msamt_dist.execution.queue.clerk import Backoff, Clerk
from msamt_dist.execution.queue.endings import Interruption, judge
from msamt_dist.execution.queue.scheduler import Listed, Phase, Refused, Scheduler, Unavailable, split_id
from msamt_dist.execution.queue.ticket import Assignment, Receipt, Ticket, simulator_folder
from msamt_dist.runs.spool import Stage, stages
from msamt_dist.simulators import scratch
from msamt_dist.simulators.bundle import Bundle
from msamt_dist.simulators.outcome import Failure, Outcome

QUERY_SECONDS = 20.0
SOONEST_QUERY_SECONDS = 5.0
"""When a file shows that a job is ending."""
_LOOK_SECONDS = 1.0
_REMINDER_SECONDS = 3600.0
_REFUSALS = 3


@dataclass(eq=False)
class _Job:
    ticket: Ticket
    assignment: Assignment
    slot: int
    id: str | None = None
    may_be_submitted: bool = False
    """It has no id, and only the next query can say that the scheduler does not have it."""
    phase: Phase | None = Phase.WAITING
    ended_at: float | None = None
    has_started: bool = False
    is_withdrawn: bool = False
    stuck_by: str = ""
    last_ran: float = field(default_factory=time.monotonic)
    """When it was last listed as plainly running; until then, when it was issued or adopted."""


class JobPool:
    def __init__(
        self,
        scheduler: Scheduler,
        spool: Path,
        bundle: Bundle,
        name: str,
        size: int,
        *,
        is_wanted: Callable[[Assignment], bool],
        explain: bool = False,
        coarse_scheduler: Scheduler | None = None,
    ) -> None:
        """`is_wanted` says whether an evaluation is still pending. Tickets that are in `spool` already are adopted."""
        self.size = size
        self._spool, self._bundle, self._is_wanted, self._explain = spool.resolve(), bundle, is_wanted, explain
        self._name = re.sub(r"[^\w.-]+", "-", f"msamt-{name}")[:60]
        self._numbering = bundle.recipe.numbering
        self._scheduler, self._clerk = scheduler, Clerk(scheduler, self._spool)
        self._coarse_scheduler = coarse_scheduler
        self._jobs: dict[int, _Job] = {}
        self._delivered: list[_Job] = []
        self._unwanted_ids: list[str] = []
        self._events: list[Event] = []
        self._said_at: dict[str, float] = {}
        self._woken = threading.Event()
        self._queries, self._submissions = Backoff(), Backoff()
        self._queried_at = self._looked_at = -math.inf
        self._expects_news = self._is_withdrawing = self._has_run_one = False
        self._refusals = 0
        self._losses: Counter[int] = Counter()  # without blame, since a job last brought a result
        self._unpack(bundle)
        self._unpack(bundle.of(coarse=True))
        self._adopt()

    @property
    def idle(self) -> int:
        return max(0, self.size - len(self._jobs))

    @property
    def held(self) -> list[int]:
        return sorted(self._jobs)

    @property
    def waiting(self) -> int:
        return sum(not job.has_started for job in self._jobs.values())

    def submit(self, number: int, x: Any, coarse: bool = False) -> None:
        bundle = self._bundle.of(coarse)
        self._issue(Assignment(number, x, bundle.recipe, bundle.fingerprint, self._explain, self.now(), coarse=coarse))

    def limit(self, most_workers: int) -> None:
        self.size = min(self.size, max(1, most_workers))

    def wait(self, timeout: float) -> list[Event]:
        self._discard_delivered()
        self._ask_scheduler()
        if not self._events:
            self._woken.wait(timeout)
            self._woken.clear()
            self._clerk.deliver()
        if time.monotonic() >= self._looked_at + _LOOK_SECONDS:
            self._look_at_files()
        events, self._events = self._events, []
        return events

    def wake(self) -> None:
        self._woken.set()

    def now(self) -> float:
        return time.time()

    def withdraw_waiting(self, numbers: Collection[int] | None = None) -> None:
        if numbers is None and not self._is_withdrawing:
            self._is_withdrawing, self._queried_at = True, -math.inf
        for job in filter(None, map(self._jobs.get, numbers or ())):
            job.is_withdrawn = True
            if job.id and not job.has_started:
                self._queried_at = -math.inf

    def cancel_all(self) -> None:
        self._clerk.cancel_all()

    def close(self) -> None:
        """Jobs that are left go on, for the next driver to adopt."""
        self._clerk.finish()
        with suppress(Refused):
            self._scheduler.cancel(self._unwanted_ids)
        self._discard_delivered()
        if not any(Ticket(self._spool / name).assignment() for name in stages(self._spool)):
            scratch.remove(self._spool)

    def _unpack(self, bundle: Bundle) -> None:
        self._spool.mkdir(exist_ok=True)
        if not (folder := simulator_folder(self._spool, bundle.fingerprint)).exists():
            draft = Path(tempfile.mkdtemp(prefix=".simulator-", dir=self._spool))
            bundle.unpack(draft)
            draft.rename(folder)

    def _adopt(self) -> None:
        found = [(ticket, ticket.assignment()) for ticket in (Ticket(self._spool / n) for n in stages(self._spool))]
        for ticket, assignment in sorted(found, key=lambda pair: -pair[1].issued if pair[1] else 0):
            if assignment is None or assignment.number in self._jobs or not self._is_wanted(assignment):
                ticket.discard()  # the first query finds its job, if there is one, and that is cancelled
                self._expects_news = True
                continue
            job = self._jobs[assignment.number] = _Job(ticket, assignment, len(self._jobs))
            job.id = ticket.submitted_as() or ticket.owner()
            job.may_be_submitted = job.id is None
        if self._jobs:
            self._events.append(Notice(f"Taking over {len(self._jobs)} job(s) from the last driver."))

    def _issue(self, assignment: Assignment) -> None:
        taken = {job.slot for job in self._jobs.values()}
        slot = next(slot for slot in itertools.count() if slot not in taken)
        self._jobs[assignment.number] = _Job(Ticket.issue(self._spool, assignment), assignment, slot)

    def _give_up(self, job: _Job) -> None:
        del self._jobs[job.assignment.number]
        job.ticket.discard()

    def _discard_delivered(self) -> None:
        for job in [job for job in self._delivered if not self._is_wanted(job.assignment)]:
            self._delivered.remove(job)
            job.ticket.discard()

    def _ask_scheduler(self) -> None:
        if self._clerk.is_busy or not self._queries.is_over:
            return
        jobs = list(self._jobs.values())
        unsent = [job for job in jobs if job.id is None and not job.may_be_submitted]
        is_unsure = any(job.may_be_submitted for job in jobs)
        pause = SOONEST_QUERY_SECONDS if self._expects_news or is_unsure else QUERY_SECONDS
        if self._unwanted_ids:
            ids, self._unwanted_ids = self._unwanted_ids, []  # after a refusal, the next query finds them again
            self._clerk.begin(partial(self._scheduler.cancel, ids), lambda _: None, self._on_silence, self.wake)
        elif (len(unsent) < len(jobs) or self._expects_news) and time.monotonic() >= self._queried_at + pause:
            waiting = [job.id for job in jobs if job.id and job.phase == Phase.WAITING and self._is_spare(job)]
            self._clerk.begin(partial(self._query, waiting), self._on_listing, self._on_silence, self.wake)
        elif spare := list(filter(self._is_spare, unsent)):
            for job in spare:
                self._give_up(job)
                self._events.append(Withdrawn(job.assignment.number))
        elif self._submissions.is_over and not is_unsure:
            self._submit_first([job for job in unsent if job.assignment.issued <= self.now()])

    def _is_spare(self, job: _Job) -> bool:
        return self._is_withdrawing or job.is_withdrawn

    def _submit_first(self, jobs: list[_Job]) -> None:
        for job in jobs[:1]:
            number = job.assignment.number
            name = f"{self._name}-{self._numbering.design(number)}-{self._numbering.case(number)}".removesuffix("-")
            scheduler = self._coarse_scheduler if job.assignment.coarse else None
            request = partial(self._clerk.submit, job.ticket, name.replace(" ", "-"), scheduler)
            self._clerk.begin(request, partial(self._on_id, job), partial(self._on_refusal, job), self.wake)

    def _query(self, withdrawn: list[str]) -> list[Listed]:
        self._scheduler.cancel(withdrawn, only_waiting=True)
        return self._clerk.jobs()

    def _on_id(self, job: _Job, job_id: str) -> None:
        job.id, self._refusals = job_id, 0
        self._submissions.reset()
        if job.is_withdrawn:  # while it was being submitted
            self._queried_at = -math.inf
        elif self._queried_at == -math.inf and not any(map(self._is_spare, self._jobs.values())):
            self._queried_at = time.monotonic() - QUERY_SECONDS + SOONEST_QUERY_SECONDS

    def _on_refusal(self, job: _Job, refusal: Refused) -> None:
        job.may_be_submitted = True  # an answer may be lost after the job was taken
        self._submissions.fail()
        self._refusals = 0 if isinstance(refusal, Unavailable) else self._refusals + 1
        if self._refusals >= _REFUSALS and not any(other.id for other in self._jobs.values()):
            raise RunError(f"{self._scheduler.name} does not take the jobs of simulator.queue: {refusal}")
        self._remind(f"{self._scheduler.name} takes no job at present; the run waits and tries again. {refusal}")

    def _on_silence(self, refusal: Refused) -> None:
        text = f"{self._scheduler.name} does not answer; the run waits and asks again. {refusal}"
        if not self._queries.failures:
            self._said_at.pop(text, None)
        self._remind(text)
        self._queries.fail()

    def _on_listing(self, listing: list[Listed]) -> None:
        if self._queries.failures:
            self._events.append(Notice(f"{self._scheduler.name} answers again."))
        self._queries.reset()
        self._queried_at, self._expects_news = time.monotonic(), self._is_withdrawing
        by_ticket = defaultdict(list)
        for listed in listing:
            by_ticket[listed.folder.name].append(listed)
        for job in self._jobs.values():
            self._follow(job, by_ticket.pop(job.ticket.name, []))
        self._unwanted_ids += [listed.id for rest in by_ticket.values() for listed in rest if listed.phase.is_live]
        self._look_at_files()

    def _follow(self, job: _Job, entries: list[Listed]) -> None:
        job.may_be_submitted = False
        owner = job.ticket.owner() if len(entries) > 1 or job.id is None else None
        if not entries:
            job.id = job.id or owner
            if job.id is not None:
                job.phase, job.ended_at = None, job.ended_at or time.monotonic()
            return
        listed = max(entries, key=lambda entry: (split_id(entry.id)[0] == owner, entry.phase.is_live))
        if job.phase == Phase.RUNNING and listed.phase == Phase.WAITING:
            job.ticket.clear_marks()
            job.has_started = False
            self._events.append(
                Notice(f"The job of {self._numbering.label(job.assignment.number)} was requeued; it will run again.")
            )
        if not (why := listed.obstacle or listed.delay):
            job.last_ran = time.monotonic()
        elif listed.is_stuck:
            job.stuck_by = why
            self._unwanted_ids.append(listed.id)
        elif listed.obstacle or time.monotonic() > job.last_ran + _REMINDER_SECONDS:
            self._remind(f"A job waits for this reason, by {self._scheduler.name}: {why}.")
        job.id, job.phase = listed.id, Phase.CRASHED if listed.is_stuck else listed.phase
        job.ended_at = None if job.phase.is_live else job.ended_at or time.monotonic()

    def _look_at_files(self) -> None:
        self._looked_at, found = time.monotonic(), stages(self._spool)
        for job in list(self._jobs.values()):
            stage = found.get(job.ticket.name, Stage.WAITING)
            job.has_started = stage > Stage.WAITING or job.phase == Phase.RUNNING
            self._has_run_one |= stage > Stage.WAITING
            if job.ended_at is None:
                self._expects_news |= stage == Stage.ENDED
                continue
            seconds = time.monotonic() - job.ended_at
            ending = judge(self._scheduler, job.ticket, job.assignment, job.id or "", job.phase, seconds, job.stuck_by)
            if isinstance(ending, Receipt):
                self._finish(job, ending)
            elif ending is not None:
                self._interrupt(job, ending)

    def _finish(self, job: _Job, receipt: Receipt) -> None:
        assignment, outcome, bundle = job.assignment, receipt.outcome, self._bundle.of(job.assignment.coarse)
        recipe = bundle.recipe
        del self._jobs[assignment.number]
        self._losses.clear()
        may_retry = outcome.kind != "template" and assignment.attempt <= recipe.retries and not job.is_withdrawn
        if outcome.status != "ok" and may_retry:
            again = replace(assignment, recipe=recipe, fingerprint=bundle.fingerprint)
            self._issue(replace(again, attempt=assignment.attempt + 1, issued=self.now() + recipe.retry_delay))
            job.ticket.discard()
            return
        outcome.attempts = assignment.attempt
        waited = max(0.0, outcome.start - assignment.issued) if outcome.start else None
        self._events.append(Finished(assignment.number, outcome, receipt.node, job.slot, waited))
        if outcome.kind == "setup":  # it is never journaled, and must not end the next driver too
            job.ticket.discard()
        else:
            self._delivered.append(job)

    def _interrupt(self, job: _Job, interruption: Interruption) -> None:
        self._give_up(job)
        number, reason = job.assignment.number, interruption.reason
        self._losses[number] += interruption.is_blameless
        if is_hopeless := self._losses[number] >= interruption.bearable:
            lost = f"{self._numbering.label(number)} was lost {self._losses[number]} times"
            reason = f"{lost}, while no other job ended. {reason}"
        if is_hopeless or (interruption.never_started and not self._has_run_one):
            outcome = Outcome.from_failure(Failure("setup", reason))
            self._events.append(Finished(number, outcome, "the cluster", job.slot))
        elif self._is_spare(job):
            self._events.append(Withdrawn(number))
        else:
            self._events.append(Lost(number, reason, with_node=interruption.is_blameless))

    def _remind(self, text: str) -> None:
        """Of what keeps the run waiting: at once, and again for as long as it lasts."""
        if time.monotonic() >= self._said_at.get(text, -math.inf) + _REMINDER_SECONDS:
            self._said_at[text] = time.monotonic()
            self._events.append(Notice(text))
