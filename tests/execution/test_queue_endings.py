"""What a job's end means, in the cases that the Slurm of tests/cluster cannot show. The texts are Slurm's."""

import threading
from dataclasses import replace

import pytest

from msamt_dist import InputError, run_study
from msamt_dist.execution.packing import pack_simulator
from msamt_dist.execution.queue.endings import Interruption, judge
from msamt_dist.execution.queue.scheduler import Disturbance, Phase, Refused, Unavailable
from msamt_dist.execution.queue.slurm import Slurm
from msamt_dist.execution.queue.slurm_allocation import SlurmAllocation
from msamt_dist.execution.queue.ticket import Assignment, Receipt, Ticket
from msamt_dist.simulators.outcome import Failure, Outcome
from msamt_dist.simulators.written import WrittenFiles
from msamt_dist.study.load import load_study

CANCELLED = "slurmstepd: error: *** JOB 7 ON n1 CANCELLED AT 2025-01-01T10:00:00"
POLICY = "sbatch: error: Batch job submission failed: Job violates accounting/QOS policy (job submit limit, user's size and/or time limits)"  # noqa: E501


@pytest.fixture
def assignment(bowl):
    return Assignment(0, {"a": 0, "b": 0}, pack_simulator(load_study(bowl.path)).recipe, "", False, 0.0)


@pytest.fixture
def ticket(tmp_path, assignment):
    ticket = Ticket.issue(tmp_path, assignment)
    ticket.started.touch()
    return ticket


@pytest.mark.parametrize(
    ("log", "expected"),
    [
        (f"{CANCELLED} DUE TO TIME LIMIT ***", "timeout"),
        ("slurmstepd: error: Detected 1 oom-kill event(s) in StepId=7.batch.", "memory"),
        ("slurmstepd: error: Detected 1 oom_kill event in StepId=7.batch.", "memory"),
        (f"{CANCELLED} DUE TO PREEMPTION ***", Interruption("Its Slurm job 7 was pre-empted.", is_blameless=True)),
        (f"{CANCELLED} DUE TO NODE FAILURE, SEE", Interruption("Its Slurm job 7 lost a node.", is_blameless=True)),
        (f"{CANCELLED} ***", Interruption("Its Slurm job 7 was cancelled.")),
        ("", "signal"),
    ],
)
def test_a_job_that_slurm_has_forgotten_is_judged_by_its_log(ticket, assignment, log, expected):
    ticket.log.write_text(log)
    ticket.hand_in(Receipt(Outcome.from_failure(Failure.from_exit("solver", -9)), "n1"))
    ending = judge(Slurm(), ticket, assignment, "7", None, 0)
    assert (ending.outcome.kind if isinstance(ending, Receipt) else ending) == expected


@pytest.mark.parametrize("phase", [Phase.COMPLETED, None])
def test_a_receipt_that_shows_late_or_in_part_is_waited_for_but_not_for_ever(ticket, assignment, phase):
    assert judge(Slurm(), ticket, assignment, "7", phase, 60) is None
    receipt = Receipt(Outcome(outputs={"cost": 1.0}), "n1")
    ticket.hand_in(receipt)
    (path,) = ticket.folder.parent.glob("*.receipt")
    whole = path.read_bytes()
    path.write_bytes(whole[:-9])
    assert judge(Slurm(), ticket, assignment, "7", phase, 60) is None
    assert "without a result" in judge(Slurm(), ticket, assignment, "7", phase, 600).reason
    path.write_bytes(whole)
    assert judge(Slurm(), ticket, assignment, "7", phase, 60) == receipt


@pytest.mark.parametrize("code", [143, -15])
def test_a_step_that_died_of_sigterm_runs_again_though_its_job_completed(ticket, assignment, code):
    ticket.hand_in(Receipt(Outcome.from_failure(Failure.from_exit("srun", code)), "n1"))
    ending = judge(Slurm(), ticket, assignment, "7", Phase.COMPLETED, 0)
    assert "was sent SIGTERM" in ending.reason and not ending.is_blameless


@pytest.mark.parametrize(
    ("preempted", "booted", "expected"),
    [
        ("N/A", 900, None),
        (900, 900, None),  # the evaluation began within the grace time
        (1500, 900, Disturbance.PREEMPTION),
        ("N/A", 1500, None),  # the solver ran on long after the restart
        ("N/A", 1990, Disturbance.SILENCE),
    ],
)
def test_a_failure_is_the_designs_unless_slurm_did_something_then(tmp_path, monkeypatch, preempted, booted, expected):
    for name, answer in [("squeue", preempted), ("scontrol", f"BOOT_TIME = {booted}")]:
        (tmp_path / name).write_text(f"#!/bin/sh\necho {answer}\n")
        (tmp_path / name).chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("SLURM_JOB_ID", "7")
    failed = Outcome("failed", kind="exit code", start=1000, seconds=1000)
    assert SlurmAllocation().disturbance(failed, threading.Event()) == expected
    assert SlurmAllocation().disturbance(Outcome(start=1000, seconds=1000), threading.Event()) is None


def test_an_output_that_another_node_wrote_is_waited_for(tmp_path, assignment):
    threading.Timer(0.2, (tmp_path / "forces.dat").touch).start()
    assert WrittenFiles(tmp_path, replace(assignment.recipe, late_files_seconds=60)).find("*.dat") == ["forces.dat"]


def test_of_two_jobs_with_one_ticket_the_first_runs_also_when_it_is_requeued(ticket):
    assert [ticket.claim(job) for job in ("7", "8", "7")] == [True, False, True]


@pytest.mark.parametrize(
    ("message", "kind"),
    [
        (f"sbatch: error: QOSMaxSubmitJobPerUserLimit\n{POLICY}", Unavailable),
        (f"sbatch: error: AssocGrpSubmitJobsLimit\n{POLICY}", Unavailable),
        (POLICY, Unavailable),
        ("sbatch: error: Batch job submission failed: Socket timed out on send/recv operation", Unavailable),
        (f"sbatch: error: QOSMaxWallDurationPerJobLimit\n{POLICY}", Refused),
        ("sbatch: error: Batch job submission failed: Invalid account or account/partition combination", Refused),
        ("sbatch: error: Batch job submission failed: Unable to create job record, try again", Unavailable),
        ("allocation failure: Required node not available (down, drained or reserved)", Unavailable),
        ("sbatch: error: Set --time and try again\nallocation failure: Unspecified error", Refused),
        ("sbatch: error: Account temporarily disabled\nallocation failure: Access/permission denied", Refused),
        ("sbatch: error: try again with --qos\nsbatch: error: cli_filter plugin terminated with error", Refused),
    ],
)
def test_a_limit_that_passes_is_told_from_a_mistake(tmp_path, monkeypatch, message, kind):
    (tmp_path / "message").write_text(message)
    (tmp_path / "sbatch").write_text(f"#!/bin/sh\n/bin/cat {tmp_path}/message >&2; exit 1\n")
    (tmp_path / "sbatch").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(Refused, match=message.split()[-1].strip(")")) as raised:
        Slurm().try_options()
    assert raised.type is kind


@pytest.mark.parametrize(
    ("queue", "named"),
    [
        ("slurm", "no `sbatch` here"),
        ({"slurm": "--nodes 2 --time=1:00"}, "no `sbatch` here"),
        ({"slurm": ["--array=1-4"]}, "with --array=1-4"),
        ({"slurm": ["--nodelist=a", "b"]}, "'b' belongs to no option"),
        ({"pbs": []}, "slurm"),
    ],
)
def test_a_queue_that_cannot_work_is_refused_before_the_folder_is_made(bowl, monkeypatch, queue, named):
    monkeypatch.setenv("PATH", "")
    bowl.write(simulator={"function": "model.py:evaluate", "queue": queue})
    with pytest.raises(InputError, match=named):
        run_study(bowl.path, bowl.run)
    assert not bowl.run.exists()
