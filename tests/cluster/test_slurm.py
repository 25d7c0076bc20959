"""`msamt submit --slurm` on a real Slurm of two nodes, which share a project folder but not /tmp or home."""

import re


def test_two_jobs_share_two_nodes_and_one_survives_the_others_end_and_a_cut_cable(
    slurm, write_study, watch, hold, wait_until, assert_nothing_left
):
    one, two = slurm.nodes
    study = write_study(slurm.project, resources={"memory": "500MB", "licence": 1})
    options = ["--nodes", 2, "--time", 20, "--resource", "licence=1", "--cpus-per-task", 2]
    first = slurm.submit(study, "--out", "runs/a b", *options, '--comment=a "b" #c')
    second = slurm.submit(study, "--out", "runs/c", *options)
    kept, cancelled = watch(slurm.project / "runs/a b"), watch(slurm.project / "runs/c")
    for job, run in ((first, kept), (second, cancelled)):
        wait_until(lambda job=job, run=run: slurm.ending(job) or (run.results("one") and run.results("two")))
        assert not slurm.ending(job), slurm.log(job)
    assert slurm.job(first)["Comment"] == 'a "b" #c'

    processes = one.processes() | two.processes()
    raylets = [text for text in processes.values() if "/raylet " in text]
    assert len(raylets) == 4 and all(re.search(r"CPU,2\b", text) and "memory,2097152000" in text for text in raylets)
    tokens = {process.environ()["RAY_AUTH_TOKEN"] for process, text in processes.items() if text in raylets}
    assert len(tokens) == 2 and not [text for text in processes.values() for token in tokens if token in text]

    slurm.run("scancel", second)
    assert wait_until(lambda: slurm.ending(second))[0] == "CANCELLED"
    assert cancelled.folder.read().end.message == "Stopped by SIGTERM."
    assert {result.id for result in cancelled.results() if not result.ok} <= {3}
    before = len(kept.results("two"))
    wait_until(lambda: len(kept.results("two")) > before + 2)

    lost = hold(two)
    two.unplug()
    wait_until(lambda: lost in [result.id for result in kept.results("one")])
    slurm.run("msamt", "stop", "runs/a b")
    assert wait_until(lambda: slurm.ending(first)) == ("FAILED", "130:0")
    kept.assert_whole(len(kept.results()))
    assert_nothing_left([one], slurm.SERVICES, seconds=20)
    assert not list(one.tmp.glob("ray*"))
    written = [path.read_bytes() for path in slurm.project.rglob("*") if path.is_file()]
    assert not [token for token in tokens for content in written if token.encode() in content]


def test_options_beat_the_environment_which_fills_in_the_rest(slurm, write_study):
    usual = {"ACCOUNT": "other-lab", "PARTITION": "spare", "TIMELIMIT": "9", "JOB_NAME": "x", "MEM_PER_NODE": "700"}
    usual = {
        f"SBATCH_{name}": text for name, text in (usual | {"NO_REQUEUE": "1", "ARRAY_INX": "1-3", "WAIT": "1"}).items()
    }
    options = ["--account", "lab", "-p", "other", "--time", 5, "--comment", "a b", "--hold"]
    job = slurm.job(slurm.submit(write_study(slurm.project), *options, env=usual, timeout=60))
    assert [job[key] for key in ("Account", "Partition", "TimeLimit", "Comment")] == ["lab", "other", "00:05:00", "a b"]
    assert (job["Requeue"], job["MinMemoryNode"], len(slurm.jobs())) == ("1", "700M", 1) and "ArrayJobId" not in job


def test_at_the_wall_time_a_job_requeues_itself_unless_it_finished_nothing(
    slurm, write_study, watch, wait_until, assert_nothing_left
):
    one, two = slurm.nodes
    study = write_study(slurm.project)
    (one.home / "seconds").write_text("8")
    (two.home / "hold").touch()
    filters = {"SQUEUE_PARTITION": "spare", "SQUEUE_STATES": "PENDING"}
    going = slurm.submit(study, "--out", "a", "--sample", 14, "--time", 2, "--nodelist=one", "-c", 2, env=filters)
    stuck = slurm.submit(study, "--out", "b", "--workers", 1, "--time", 1, "--nodelist=two", "--partition", "other")
    assert slurm.job(stuck)["Partition"] == "other"

    assert wait_until(lambda: slurm.ending(stuck)) == ("FAILED", "1:0")
    assert "No evaluation could finish within the wall time" in slurm.log(stuck)
    assert slurm.job(stuck)["Restarts"] == "0"

    wait_until(lambda: slurm.job(going)["Restarts"] == "1")
    (one.home / "seconds").write_text("0")
    assert wait_until(lambda: slurm.ending(going), seconds=240) == ("COMPLETED", "0:0")
    watch(slurm.project / "a").assert_whole(14)
    assert (one.home / "begun").read_text().split() == [str(number) for number in range(14)], "none was cut short"
    assert "The wall time is near" in slurm.log(going) and "Resuming" in slurm.log(going)
    assert_nothing_left(slurm.nodes, slurm.SERVICES, seconds=20)

    refused = slurm.run("msamt", "submit", "b", "--slurm", "--partition", "none", status=1)
    assert "invalid partition" in refused.stderr.lower()
