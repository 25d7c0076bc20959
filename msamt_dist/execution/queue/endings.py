"""What the end of a job says about its design."""

import re
from contextlib import suppress
from dataclasses import dataclass, field, replace

from msamt_dist.execution.queue.scheduler import Phase, Scheduler
from msamt_dist.execution.queue.ticket import LATE_FILES_SECONDS, Assignment, Receipt, Ticket
from msamt_dist.simulators import folders
from msamt_dist.simulators.outcome import Failure, Outcome

_LIMITS = {
    Phase.OUT_OF_TIME: Failure("timeout", "reached its time limit"),
    Phase.OUT_OF_MEMORY: Failure("memory", "went over its memory limit"),
}
_INTERRUPTIONS = {
    Phase.NODE_FAILED: "lost a node",
    Phase.PREEMPTED: "was pre-empted",
    Phase.CANCELLED: "was cancelled",
}
_LOG_SECONDS = 10.0
_ROUTINE_LOSSES, _STRANGE_LOSSES = 10, 3
_DIED_OF_SIGTERM = re.compile(r"ended with exit code 143$|killed by signal 15 ")


@dataclass(frozen=True)
class Interruption:
    """The job gave no result, and the evaluation must run again."""

    reason: str
    is_blameless: bool = False
    never_started: bool = False
    bearable: int = field(default=_ROUTINE_LOSSES, compare=False)
    """A run stops when one evaluation is lost this often, without blame, while no other comes to an end."""


def judge(
    scheduler: Scheduler,
    ticket: Ticket,
    assignment: Assignment,
    job: str,
    phase: Phase | None,
    seconds: float,
    stuck_by: str = "",
) -> Receipt | Interruption | None:
    """`phase` is None if the scheduler has forgotten the job, `seconds` ago. None: wait for its files to show."""
    receipt, log = ticket.receipt(), ticket.end_of_log()
    if receipt and receipt.outcome.status == "ok":
        return receipt
    the_job = f"{scheduler.name} job {job}"
    if stuck_by:
        return Interruption(f"Its {the_job} would wait for ever: {stuck_by}.", True, bearable=_STRANGE_LOSSES)
    if phase in (None, Phase.COMPLETED, Phase.CRASHED, Phase.CANCELLED):
        phase = scheduler.phase_in_log(f"{log}\n{receipt.outcome.log if receipt else ''}") or phase
    if phase in _LIMITS:
        receipt = receipt or _from_remains(ticket, assignment)
        failed = Outcome.from_failure(Failure(_LIMITS[phase].kind, f"its {the_job} {_LIMITS[phase]}"))
        log = "\n".join(filter(None, [receipt.outcome.log, log]))
        outcome = replace(receipt.outcome, status=failed.status, kind=failed.kind, error=failed.error, log=log)
        return Receipt(outcome, receipt.node)
    if phase in _INTERRUPTIONS:
        return Interruption(f"Its {the_job} {_INTERRUPTIONS[phase]}.", is_blameless=phase != Phase.CANCELLED)
    if receipt and receipt.disturbance:
        return Interruption(f"Its {the_job} {receipt.disturbance}.", is_blameless=True)
    if receipt and receipt.outcome.kind == "lost":
        return Interruption(f"Its {the_job} was sent SIGTERM.")
    if receipt and _DIED_OF_SIGTERM.search(error := receipt.outcome.error or ""):
        return Interruption(f"A step of its {the_job} was sent SIGTERM: {error}.")
    if receipt:
        return receipt
    if seconds < (LATE_FILES_SECONDS if phase != Phase.CRASHED else 0 if log else _LOG_SECONDS):
        return None
    if phase == Phase.CRASHED and not ticket.started.exists():
        unseen = f"It wrote no log. Do the nodes see {ticket.folder.parent}, and may they write there?"
        reason = f"{the_job} could not start. {log or unseen}"
        return Interruption(reason, is_blameless=True, never_started=True, bearable=_STRANGE_LOSSES)
    if phase is None:
        reason = f"Its {the_job} is no longer listed, and ended without a result. {log[-600:]}"
        return Interruption(reason.strip(), is_blameless=True, bearable=_STRANGE_LOSSES)
    return Interruption(f"Its {the_job} ended without a result. {log[-600:]}".strip())


def _from_remains(ticket: Ticket, assignment: Assignment) -> Receipt:
    """Of a job that was killed before it could hand anything in."""
    outcome, recipe = Outcome(), assignment.recipe
    with suppress(OSError):
        start, end = (path.stat().st_mtime for path in (ticket.started, ticket.log))
        outcome.start, outcome.seconds = start, max(0.0, end - start)
    folder = ticket.worker_folder / f"eval-{assignment.number}"
    if recipe.keep != "none" and folder.is_dir():
        with suppress(OSError):
            outcome.folder = folders.pack(folder, assignment.x, b"", recipe.keep_size)
    return Receipt(outcome, node="")
