"""What a job runs: `python -m ...evaluation_job TICKET`. It ends with status 0 once it has handed in a receipt."""

import os
import signal
import socket
import sys
import threading
import time
from dataclasses import replace
from pathlib import Path

from msamt_dist.execution.queue.scheduler import VERDICT_SECONDS, Disturbance, JobAllocation
from msamt_dist.execution.queue.slurm_allocation import SlurmAllocation
from msamt_dist.execution.queue.ticket import LATE_FILES_SECONDS, Assignment, Receipt, Ticket, simulator_folder
from msamt_dist.simulators import scratch
from msamt_dist.simulators.bundle import Bundle
from msamt_dist.simulators.mpi import UNBOUND
from msamt_dist.simulators.outcome import Outcome
from msamt_dist.simulators.processes import adopt_orphans
from msamt_dist.simulators.runner import THREAD_VARIABLES, Runner

_FRESH_SECONDS = 120.0  # a job that has used no more of its time limit is as good as a new one
_PROBE_PAUSE_SECONDS = 20.0
_LATE_OUTPUTS_SECONDS = 40.0  # NFS trusts its listing of a new folder for 30 s


def main(ticket: Ticket, allocation: JobAllocation) -> None:
    # The simulator gets the same signal. This process stays, to hand in its log and its folder.
    told_to_end = threading.Event()
    signal.signal(signal.SIGTERM, lambda *_: told_to_end.set())
    adopt_orphans()  # where Slurm knows a job's processes by their parents, the guard would leave the job
    assignment = _await_assignment(ticket)
    if not ticket.claim(allocation.id):
        return
    ticket.clear_marks()
    ticket.started.touch()
    fresh_until = time.monotonic() + _FRESH_SECONDS
    while True:
        outcome = _evaluate(ticket, assignment, allocation)
        disturbance = allocation.disturbance(outcome, told_to_end)
        if disturbance != Disturbance.SILENCE or told_to_end.is_set() or time.monotonic() > fresh_until:
            break
        print(f"The job {disturbance.value}; its evaluation starts again.", flush=True)
    if outcome.status != "ok" and allocation.nodes > 1 and not disturbance:
        # A solver misses a node long before the scheduler does, whose word decides that the design is not to blame.
        deadline = time.monotonic() + VERDICT_SECONDS
        while not told_to_end.is_set() and time.monotonic() < deadline and not allocation.nodes_answer():
            told_to_end.wait(_PROBE_PAUSE_SECONDS)
    # Also if it looks well: a solver may answer the signal with the results that it has so far.
    if told_to_end.is_set() or disturbance:
        outcome = replace(outcome, status="failed", kind="lost", error="its job was interrupted", outputs={})
    ticket.hand_in(Receipt(outcome, socket.gethostname(), disturbance.value if disturbance else ""))


def _await_assignment(ticket: Ticket) -> Assignment:
    deadline = time.monotonic() + LATE_FILES_SECONDS
    while time.monotonic() < deadline:
        assignment = ticket.assignment()
        if assignment and simulator_folder(ticket.folder.parent, assignment.fingerprint).is_dir():
            return assignment
        time.sleep(1)
    sys.exit(f"{socket.gethostname()} cannot read the files in {ticket.folder}.")


def _evaluate(ticket: Ticket, assignment: Assignment, allocation: JobAllocation) -> Outcome:
    recipe = assignment.recipe
    if recipe.cpus <= 1 or allocation.threads or allocation.nodes > 1:  # the options have chosen the job's shape
        recipe = replace(recipe, env=dict.fromkeys(THREAD_VARIABLES, str(allocation.threads or 1)) | recipe.env)
    recipe = replace(
        recipe,
        cpus=recipe.cpus if recipe.cpus > 1 else allocation.cpus,
        retries=0,  # each attempt is a job, with the whole time limit
        late_files_seconds=_LATE_OUTPUTS_SECONDS if allocation.nodes > 1 else 0,
    )
    if allocation.shares_a_node:  # without control groups, every job on the node would bind its first rank to core 0
        os.environ.update(UNBOUND | os.environ)
    scratch.remove(ticket.worker_folder)  # of this job before it was requeued
    ticket.worker_folder.mkdir(parents=True)
    folders = simulator_folder(ticket.folder.parent, assignment.fingerprint), ticket.worker_folder
    with Runner(Bundle(recipe, {}, assignment.fingerprint), own_job=folders) as runner:
        runner.start()
        return runner.evaluate(assignment.number, assignment.x, assignment.explain)


if __name__ == "__main__":
    main(Ticket(Path(sys.argv[1])), SlurmAllocation())
