"""`simulator.queue`: a Slurm job for each evaluation, whose MPI ranks span both nodes."""

import json
import os
import shutil
import time

import numpy as np
import pytest
import yaml

BOTH_NODES = ["--nodes=2", "--ntasks-per-node=1"]
MPIRUN = ["mpirun", "./ranks", "mpirun"]


def gate(first="true"):
    """A step that lasts for as long as its evaluation has the order `gate`."""
    return ["sh", "-c", first + "; while [ -e $NOTES/gate-{{ eval_id }} ]; do sleep 0.2; done"]


@pytest.fixture
def queued(mpi_study):
    def make(name, *options, command=MPIRUN, **settings):
        return mpi_study(name, command=command, queue={"slurm": [*BOTH_NODES, *options]}, **settings)

    return make


@pytest.fixture
def start(slurm):
    """A driver on the login node. What it prints goes to `driver.log` beside the study."""

    def begin(study, command, *arguments, **options):
        target = [study.out] if command == "resume" else [study.path, "--out", study.out]
        log = study.home / "driver.log"
        return slurm.login.start("msamt", command, *target, *arguments, log=log, cwd=slurm.project, **options)

    return begin


def said(study):
    return (study.home / "driver.log").read_text()


def driver_of(slurm, study):
    (driver,) = [process for process in slurm.login.processes() if str(study.out) in process.cmdline()]
    return driver


def counts(slurm, study):
    queue = json.loads(slurm.run("msamt", "status", study.out, "--json").stdout)["queue"]
    return queue["running"], queue["waiting"], queue["ended"]


def test_check_refuses_a_mistake_in_slurms_words_and_tries_one_job(slurm, queued):
    for option, words in [("--partition=none", "invalid partition"), ("--tme=5", "unrecognized option")]:
        assert words in slurm.run("msamt", "check", queued(option.strip("-"), option).path, status=2).stderr.lower()
    assert not slurm.jobs()
    study = queued("wing", command=["srun", "./ranks", "srun"])
    assert "cost" in slurm.run("msamt", "check", study.path).stdout
    assert {rank.node for rank in study.ranks()} == {"one", "two"}
    assert not list(slurm.project.glob("msamt-check-*"))


def test_limits_fail_their_design_by_name_and_a_preempted_job_runs_again(slurm, queued, start, wait_until):
    slow, greedy = queued("slow", "--time=1"), queued("greedy", "--mem=200M", "--acctg-freq=task=1")
    spare, hung = queued("spare", "--partition=spare"), queued("hung", "--begin=now+20", timeout=15, keep="all")
    slow.order("hold"), greedy.order("hoard-0"), spare.order("hold"), hung.order("hold-0")
    drivers = [start(study, "evaluate", "--sample", n) for study, n in [(slow, 1), (greedy, 2), (spare, 1), (hung, 2)]]
    wait_until(lambda: slow.ranks() and len(spare.ranks()) == 2)
    slurm.sbatch("--nodes=2", "--ntasks-per-node=3", "--wrap=true")
    wait_until(lambda: len(spare.jobs(0)) == 2)
    spare.revoke("hold")
    assert [driver.wait(timeout=300) for driver in drivers] == [1, 0, 0, 0]

    (result,) = slow.results()
    assert (result.status, result.error) == ("timeout", f"its Slurm job {slow.jobs(0)[0]} reached its time limit")
    assert (slow.folder.kept_folder(0) / "deck.txt").exists()
    assert [result.kind for result in greedy.results()] == ["memory", None]
    assert f"Slurm job {greedy.jobs(0)[0]} went over its memory limit" in greedy.results()[0].error
    spare.assert_whole(1)
    assert "was pre-empted" in said(spare)
    timed_out, well = hung.results()
    assert timed_out.error == "no result within the timeout of 15 s"
    assert well.ok and well.waited > 15 > well.seconds
    assert (hung.folder.kept_folder(1) / "answer.txt").exists()
    assert not slurm.folders_of_ranks()
    assert {len(rank.cores) for rank in hung.ranks()} == {len(os.sched_getaffinity(0))}, "not all on core 0"


def test_a_grace_time_fails_no_design_and_a_result_that_it_cut_short_is_not_taken(slurm, queued, start, wait_until):
    begun = "touch $NOTES/begun-$SLURM_PROCID"
    dying = queued("dying", "--partition=grace", command=[["srun", *gate(begun)], MPIRUN])
    obliging = queued(
        "obliging", "--partition=grace", command=[MPIRUN, ["srun", *gate(f"trap 'exit 0' TERM; {begun}")]]
    )
    studies = dying, obliging
    for study in studies:
        study.order("gate-0")
    drivers = [start(study, "evaluate", "--sample", 1) for study in studies]
    wait_until(lambda: all(len(list(study.notes.glob("begun-*"))) == 2 for study in studies))
    slurm.sbatch("--nodes=2", "--ntasks-per-node=4", "--wrap=true")
    wait_until(lambda: all("was pre-empted" in said(study) or study.results() for study in studies))
    for study, driver in zip(studies, drivers, strict=True):
        study.revoke("gate-0")
        assert driver.wait(timeout=120) == 0 and "was pre-empted" in said(study), said(study)
        study.assert_whole(1)
    assert len(slurm.jobs()) == 5


def test_a_run_waits_for_drained_nodes_and_says_so_but_a_job_too_large_is_refused(slurm, queued, start, wait_until):
    refused = slurm.run("msamt", "run", queued("large", "--cpus-per-task=64").path, status=2)
    assert "configuration is not available" in refused.stderr
    slurm.run("scontrol", "update", "nodename=one,two", "state=drain", "reason=maintenance")
    study = queued("wing")
    driver = start(study, "evaluate", "--sample", 1)
    wait_until(lambda: "A job waits for this reason" in said(study) or driver.poll() is not None)
    slurm.run("scontrol", "update", "nodename=one,two", "state=resume")
    assert driver.wait(timeout=120) == 0, said(study)
    study.assert_whole(1)


def test_a_resume_adopts_the_jobs_of_a_killed_driver_and_outlasts_a_silent_controller(
    slurm, queued, start, wait_until, assert_nothing_left
):
    study = queued("wing", "--cpus-per-task=2", command=[gate(), MPIRUN], workers=5, budget=7, retries=1, retry_delay=0)
    study.order("gate-2", *(f"hold-{number}" for number in range(7)))
    first = start(study, "run")
    wait_until(lambda: len(slurm.jobs()) == 5 and len(study.ranks()) == 4)
    assert counts(slurm, study) == (2, 3, 0)
    assert "Jobs: 2 running, 3 waiting" in slurm.run("msamt", "status", study.out).stdout
    driver_of(slurm, study).kill()
    first.wait()
    study.revoke("hold-0")
    wait_until(lambda: counts(slurm, study) == (2, 2, 1))

    slurm.stop_controller()
    study.revoke("gate-2")  # its `mpirun` now fails, which must cost the design no attempt
    second = start(study, "resume")
    wait_until(lambda: "Slurm does not answer" in said(study))
    slurm.start_controller()
    study.revoke(*(f"hold-{number}" for number in range(1, 7)))
    assert second.wait(timeout=300) == 0, said(study)
    study.assert_whole(7)
    assert "Taking over 5 job(s)" in said(study) and "answers again" in said(study)
    assert [len(study.jobs(number)) for number in range(7)] == [1, 1, 1, 2, 1, 1, 1]
    assert len(slurm.jobs()) == 8
    for number in range(7):
        assert {rank.node for rank in study.ranks(number)} == {"one", "two"}
    assert all(rank.folder.startswith(str(study.out)) for rank in study.ranks())
    assert not study.folder.spool.exists()
    assert_nothing_left(slurm.nodes, slurm.SERVICES, seconds=60)


def test_each_case_is_a_job_that_a_resume_adopts_and_a_failed_one_withdraws_its_waiting_siblings(
    slurm, mpi_study, start, wait_until
):
    script = (
        "echo $0 $SLURM_JOB_ID >> $NOTES/begun; while [ -e $NOTES/gate-$0 ]; do sleep 0.2; done; "
        "[ $0 != 0b ] && echo cost {{ load + b }} > answer.txt"
    )
    command = ["sh", "-c", script, "{{ eval_id }}{{ eval_case }}"]
    study = mpi_study("wing", command=command, success={}, queue={"slurm": ["--cpus-per-task=4"]}, workers=5)
    written = yaml.safe_load(study.path.read_text())
    written["variables"]["load"] = 0.0
    cases = {case: {"load": at} for at, case in enumerate("abcde")}
    study.path.write_text(yaml.safe_dump(written | {"cases": cases, "objective": {"minimize": "max(cost)"}}))
    study.order("begun", "gate-0b", "gate-0c", "gate-0d")

    def begun():
        return [line.split() for line in (study.notes / "begun").read_text().splitlines()]

    first = start(study, "evaluate", "--sample", 2)
    wait_until(lambda: len(slurm.jobs()) == 6 and len(begun()) == 3)
    assert [(result.id, result.case) for result in study.folder.read().simulations] == [(0, "a")]
    driver_of(slurm, study).kill()
    first.wait()

    second = start(study, "resume")
    study.revoke("gate-0b")
    wait_until(lambda: slurm.jobs("cancelled"))
    study.revoke("gate-0c", "gate-0d")
    assert second.wait(timeout=300) == 0 and "Taking over 5 job(s)" in said(study), said(study)
    names, jobs = zip(*sorted(begun()), strict=True)
    assert names == ("0a", "0b", "0c", "0d", "1a", "1b", "1c", "1d", "1e") and len(set(jobs)) == 9
    assert slurm.job(jobs[-1])["JobName"].endswith("-1-e") and len(slurm.jobs()) == 10
    failed, whole = study.results()
    assert failed.error == "case b: sh ended with exit code 1"
    assert whole.outputs["cost"] == pytest.approx([at + whole.x["b"] for at in range(5)])
    assert len(study.folder.read().simulations) == 9 and not study.folder.spool.exists()


def test_jobs_simulate_a_design_as_built_in_each_case_and_beyond_its_bounds(slurm, mpi_study):
    command = ["sh", "-c", "echo cost {{ load + 2 * a }} > answer.txt"]
    study = mpi_study("wing", command=command, success={}, queue={"slurm": []}, workers=4, templates={})
    changes = {
        "variables": {"a": {"low": 0, "high": 1, "initial": 1, "scatter": 0.2}, "load": {"value": 3, "scatter": "10%"}},
        "cases": {"light": {"load": 1}, "usual": {}},
        "objective": {"minimize": "light.cost"},
        "constraints": {"cost": {"max": 6}},
    }
    study.path.write_text(yaml.safe_dump(yaml.safe_load(study.path.read_text()) | changes))
    slurm.run("msamt", "scatter", study.path, "--out", study.out, "--evaluations", 3)
    built = [(result.x["a"], result.x["load"]) for result in study.results()]
    assert len(slurm.jobs()) == 6 and np.allclose(built, [(1, 3), (1.4, 3), (1, 3.6)])
    assert np.allclose([result.outputs["cost"] for result in study.results()], [(3, 5), (3.8, 5.8), (3.2, 5.6)])
    shares = json.loads(slurm.run("msamt", "status", study.out, "--json").stdout)["scatter"]["light.cost"]["shares"]
    assert shares["a"] > 0.8


def test_jobs_that_others_end_run_again_and_a_stop_withdraws_those_that_wait(slurm, queued, start, wait_until):
    study = queued("wing", "--cpus-per-task=2", workers=5)
    study.order("hold")
    driver = start(study, "run")
    wait_until(lambda: len(study.ranks()) == 4 and len(slurm.jobs()) == 5)
    requeued, cancelled = sorted({rank.id for rank in study.ranks()})
    slurm.run("scontrol", "requeue", *study.jobs(requeued))
    slurm.run("scancel", *study.jobs(cancelled))
    wait_until(lambda: f"evaluation {cancelled} was lost" in said(study) and len(study.ranks()) == 8)
    running = {rank.id for rank in study.ranks()[4:]}

    slurm.run("msamt", "stop", study.out)
    wait_until(lambda: not slurm.jobs("pending"))
    finishing, cut_short = sorted(running)
    study.order(f"hold-{cut_short}")
    study.revoke("hold")
    wait_until(study.results)
    slurm.run("msamt", "stop", study.out, "--now")
    assert driver.wait(timeout=120) == 130
    assert [result.id for result in study.results()] == [finishing]
    assert {requeued, cancelled, cut_short} <= study.folder.read().pending.keys()
    wait_until(lambda: not slurm.jobs("pending,running,completing") and not slurm.folders_of_ranks())


def test_200_jobs_pass_a_submit_limit_cost_little_and_are_cancelled_alone(slurm, queued, start, wait_until):
    study, other = queued("wing", "--hold", workers=200), queued("other", "--hold", workers=2)
    # This cluster has no accounting database, and so no limits. These stand-ins also count the calls.
    programs, limit = slurm.project / "bin", slurm.project / "limit"
    programs.mkdir()
    refusal = f'[ "$1" = --parsable ] && rm {limit} && echo sbatch: error: QOSMaxSubmitJobPerUserLimit >&2 && exit 1'
    for name, first in [("sbatch", f"[ -e {limit} ] && {refusal}"), ("squeue", f"echo >>{programs}/queries")]:
        (programs / name).write_text(f'#!/bin/sh\n{first}\nexec {shutil.which(name)} "$@"\n')
        (programs / name).chmod(0o755)
    limit.touch()
    stranger, orphaning = slurm.sbatch("--hold", "--wrap=true"), start(other, "run")
    driver = start(study, "run", env={"PATH": f"{programs}:{slurm.login.environment['PATH']}"})
    wait_until(lambda: len(slurm.jobs()) == 203)
    assert "takes no job at present" in said(study) and "QOSMaxSubmitJobPerUserLimit" in said(study)

    def queries():
        return (programs / "queries").stat().st_size

    process, began, before = driver_of(slurm, study), time.monotonic(), queries()
    used = sum(process.cpu_times()[:4])
    driver_of(slurm, other).kill()
    orphaning.wait()
    assert "Cancelled 2 job(s)" in slurm.run("msamt", "stop", other.out, "--now").stderr
    assert len(slurm.jobs("pending")) == 201
    wait_until(lambda: queries() > before and time.monotonic() > began + 15)
    seconds = time.monotonic() - began
    assert sum(process.cpu_times()[:4]) - used < 0.05 * seconds
    assert queries() - before <= 1 + seconds / 20

    slurm.run("msamt", "stop", study.out, "--now")
    assert driver.wait(timeout=120) == 130
    assert slurm.jobs("pending,running") == {stranger} and len(slurm.jobs()) == 203


def test_a_driver_in_a_small_job_runs_an_evaluation_again_whose_node_failed(slurm, queued, wait_until):
    study, two = queued("wing"), slurm.nodes[1]
    study.order("hold")
    job = slurm.submit(study.path, "--out", study.out, "--sample", 1, "--nodelist=one")
    wait_until(lambda: len(study.ranks()) == 2)
    two.unplug()
    wait_until(lambda: "down" in slurm.run("sinfo", "-hp", "main", "--nodes=two", "-o", "%T").stdout)
    two.plug_in()
    slurm.run("scontrol", "update", "nodename=two", "state=resume")
    wait_until(lambda: slurm.ending(job) or len(study.jobs(0)) == 2)
    study.revoke("hold")
    assert wait_until(lambda: slurm.ending(job)) == ("COMPLETED", "0:0")
    study.assert_whole(1)
    assert slurm.job(job)["NumCPUs"] == "1"


def test_coarse_jobs_have_their_own_options_and_outlive_a_killed_driver(slurm, queued, start, wait_until):
    study = queued("wing", budget=4, workers=2)
    coarse = {"simulator": {"queue": {"slurm": ["--nodes=1", "--ntasks=1"]}}, "cost": 0.4}
    study.path.write_text(study.path.read_text() + yaml.safe_dump({"coarse": coarse}))
    study.order("hold")
    driver = start(study, "run")
    wait_until(lambda: study.ranks(0) and study.ranks(1))
    driver_of(slurm, study).kill()
    driver.wait()
    study.revoke("hold")
    assert start(study, "resume").wait(timeout=300) == 0
    history = study.folder.read()
    assert history.recorded[1].is_coarse and not history.best.is_coarse and 3 < history.cost <= 4
    for result in history.all_in_order():
        assert len(study.ranks(result.id)) == (1 if result.is_coarse else 2)
