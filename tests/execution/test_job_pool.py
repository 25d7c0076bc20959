"""A pool of jobs against a stand-in for Slurm, in the cases that the cluster of tests/cluster cannot show."""

import fcntl
import os
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import pytest

from msamt_dist import RunError
from msamt_dist.execution.packing import pack_simulator
from msamt_dist.execution.pool import Finished, Lost, Notice
from msamt_dist.execution.queue import clerk, endings, job_pool
from msamt_dist.execution.queue.scheduler import Phase, Unavailable
from msamt_dist.execution.queue.slurm import Slurm
from msamt_dist.execution.queue.ticket import Receipt, Ticket
from msamt_dist.execution.workers import _open_queue
from msamt_dist.simulators.outcome import Outcome
from msamt_dist.study.load import load_study
from tests.execution.slurm_stand_in import StandIn


@pytest.fixture
def slurm(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    for name in ("SLURM_CLUSTERS", "SBATCH_CLUSTERS"):
        monkeypatch.delenv(name, raising=False)
    for module, name in [
        (job_pool, "QUERY_SECONDS"),
        (job_pool, "SOONEST_QUERY_SECONDS"),
        (clerk, "_FIRST_PAUSE_SECONDS"),
        (endings, "LATE_FILES_SECONDS"),
    ]:
        monkeypatch.setattr(module, name, 0.02)
    return StandIn(tmp_path).install()


@pytest.fixture
def spool(tmp_path):
    return (tmp_path / "queue-jobs").resolve()


@pytest.fixture
def open_pool(slurm, spool, bowl):
    """With evaluation 0 submitted or adopted."""
    bundle, pools = pack_simulator(load_study(bowl.path)), []

    def begin():
        pools.append(pool := job_pool.JobPool(Slurm(), spool, bundle, "bowl", 1, is_wanted=lambda _: True))
        if not pool.held:
            pool.submit(0, {})
        return pool

    yield begin
    for pool in pools:
        pool.close()


def drive(pool, until):
    """As a driver does, which submits again what is lost."""
    events, deadline = [], time.monotonic() + 120
    while not until(events):
        assert time.monotonic() < deadline, events
        for event in pool.wait(0.01):
            events.append(event)
            if isinstance(event, Lost):
                pool.submit(event.id, {})
    return events


def has_finished(events):
    return any(isinstance(event, Finished) for event in events)


def test_a_coarse_job_has_its_own_options_and_simulator(slurm, spool, bowl):
    bowl.path.with_name("cheap.py").write_text("def evaluate(v):\n    return {'cost': 7.0}\n")
    coarse = {"simulator": {"function": "cheap.py:evaluate", "queue": {"slurm": ["--time=5"]}}}
    simulator = bowl.settings["simulator"] | {"queue": {"slurm": ["--time=600"]}}
    bowl.write(simulator=simulator, coarse=coarse, method="adaptive")
    study = load_study(bowl.path)
    with closing(_open_queue(study, pack_simulator(study), spool, 2, lambda _: True)) as pool:
        pool.submit(0, {})
        pool.submit(1, {}, coarse=True)
        drive(pool, lambda _: len(slurm.states()) == 2)
        folders = {job["time"]: job["folder"] for job in slurm.get()["jobs"]}
        job = [sys.executable, "-m", "msamt_dist.execution.queue.evaluation_job", folders["5"]]
        subprocess.run(job, env=os.environ | {"SLURM_JOB_ID": "2"}, check=True)
        assert Ticket(Path(folders["5"])).receipt().outcome.outputs == {"cost": 7.0}
        assert Ticket(Path(folders["600"])).assignment().number == 0


def saying(words, times=1):
    return lambda events: sum(isinstance(event, Notice) and words in event.text for event in events) >= times


@pytest.mark.parametrize(
    ("variables", "new"),
    [
        ({"SBATCH_CLUSTERS": "b"}, {}),
        ({"SLURM_CLUSTERS": "a,b"}, {}),
        ({"SBATCH_CLUSTERS": "a", "SLURM_CLUSTERS": "b"}, {}),
        ({"SBATCH_CLUSTERS": "all"}, {}),
        ({}, {"cluster": "b"}),  # a site's plugin chooses
    ],
)
def test_a_job_on_another_cluster_is_followed_and_cancelled_there_from_any_shell(
    slurm, spool, open_pool, monkeypatch, variables, new
):
    stranger = {"cluster": "a", "id": "1", "state": "RUNNING", "reason": "None", "folder": "/elsewhere"}
    slurm.set(jobs=[stranger], new=new | {"reason": "Licenses"})
    with monkeypatch.context() as shell:
        for name, value in variables.items():
            shell.setenv(name, value)
        drive(pool := open_pool(), saying("Licenses"))
        pool.close()
    drive(pool := open_pool(), saying("Licenses"))
    pool.close()
    monkeypatch.setenv("SLURM_CLUSTERS", "a,b")
    assert clerk.Clerk(Slurm(), spool).cancel_all() == 1
    assert slurm.states() == [("a", "RUNNING"), ("b", "CANCELLED")]


@pytest.mark.parametrize(
    ("new", "jobs", "words"),
    [
        ({"state": "UNLISTED"}, 3, "no longer listed"),
        ({"state": "NODE_FAIL"}, 10, "lost a node"),
        ({"reason": "launch failed requeued held"}, 3, "launch failed"),
        ({"reason": "launch_failed_requeued_held"}, 3, "launch_failed"),
        ({"reason": "launch failure limit exceeded requeued held", "state": "REQUEUE_HOLD"}, 3, "failure limit"),
        ({"reason": "user env retrieval failed requeued held"}, 3, "env retrieval"),
        ({"reason": "DependencyNeverSatisfied"}, 3, "NeverSatisfied"),
    ],
)
def test_jobs_that_never_bring_a_result_end_the_run_with_the_cause_and_none_stays_held(
    slurm, open_pool, new, jobs, words
):
    slurm.set(new=new)
    *losses, last = drive(pool := open_pool(), has_finished)
    pool.close()
    assert last.outcome.kind == "setup" and words in last.outcome.error
    assert all(loss.with_node and words in loss.reason for loss in losses)
    assert len(slurm.states()) == jobs and {state for _, state in slurm.states()} <= {
        "CANCELLED",
        "UNLISTED",
        "NODE_FAIL",
    }


@pytest.mark.parametrize(
    ("new", "words"),
    [
        ({"reason": "JobHeldAdmin"}, "JobHeldAdmin"),
        ({"reason": "Priority"}, "Priority"),
        ({"state": "SPECIAL_EXIT", "reason": "None"}, "SPECIAL_EXIT"),
        ({"state": "SUSPENDED"}, "SUSPENDED"),
        ({"state": "COMPLETING"}, "COMPLETING"),
        ({"state": "NOT_YET_INVENTED"}, "NOT_YET_INVENTED"),
    ],
)
def test_a_long_wait_is_named_again_and_again(slurm, open_pool, monkeypatch, new, words):
    monkeypatch.setattr(job_pool, "_REMINDER_SECONDS", 0.1)
    slurm.set(new=new)
    drive(open_pool(), saying(words, times=2))
    assert len(slurm.states()) == 1


def test_a_job_that_a_sibling_cluster_has_taken_is_followed_to_its_end(slurm, spool, open_pool):
    slurm.set(new={"reason": "Licenses"})
    drive(pool := open_pool(), saying("Licenses"))
    pool.close()
    (job,) = slurm.get()["jobs"]
    revoked = job | {"state": "REVOKED"}
    for jobs, phase in [
        ([job | {"cluster": "b", "state": "RUNNING"}, revoked], Phase.RUNNING),
        ([revoked], Phase.CANCELLED),
    ]:
        slurm.set(jobs=jobs)
        assert [listed.phase for listed in Slurm().jobs([""])] == [phase]
    Ticket(next(spool.glob("0-*"))).hand_in(Receipt(Outcome(outputs={"cost": 1.0}), "n1"))
    assert drive(open_pool(), has_finished)[-1].outcome.outputs == {"cost": 1.0}


def test_a_plugins_final_refusal_ends_the_run_whatever_its_words(slurm, open_pool):
    plugin = "sbatch: error: Your grant has timed out. Renew it and try again."
    slurm.set(refusal=f"{plugin}\nsbatch: error: Batch job submission failed: Unspecified error")
    with pytest.raises(RunError, match="Renew it"):
        drive(open_pool(), has_finished)


def test_a_submission_that_an_earlier_driver_left_hanging_is_named(slurm, spool, monkeypatch):
    monkeypatch.setattr(clerk, "_LOCK_SECONDS", 0)
    spool.mkdir()
    with (spool / "submission.lock").open("a") as held:
        fcntl.flock(held, fcntl.LOCK_EX)
        with pytest.raises(Unavailable, match="earlier driver"):
            clerk.Clerk(Slurm(), spool).jobs()
