"""`mpirun` and `srun` as steps of evaluations that share one Slurm job."""

import re
import subprocess
import sys
from collections import defaultdict
from itertools import product
from pathlib import Path

CLUSTER = Path(__file__).parent
STEPS = [["mpirun", "-n", "{{ eval_cpus }}", "./ranks", "mpirun"], ["sh", "-c", "srun -N1 -n2 ./ranks srun"]]


def assert_apart(study, *, workers_on):
    """Each evaluation had two ranks in each step, in its own folder, on its worker's node, cores and GPU."""
    shares = defaultdict(set)
    for result in study.results():
        ranks = study.ranks(result.id)
        places = {(rank.node, Path(rank.folder).name, rank.size) for rank in ranks}
        assert places == {(result.node, f"eval-{result.id}", "2")}
        shares[result.node, result.worker] |= {(rank.cores, rank.gpus) for rank in ranks}
    assert sorted(node for node, _ in shares) == workers_on
    taken = []
    for (node, _), ((cores, gpus),) in shares.items():
        taken += [(node, "core", core) for core in cores] + [(node, "GPU", gpu) for gpu in gpus.split(",") if gpu]
    assert len(taken) == len(set(taken)), shares


def run_until(slurm, study, job, wait_until, *, workers):
    wait_until(lambda: slurm.ending(job) or len({result.worker for result in study.results() if result.ok}) == workers)
    assert not slurm.ending(job), slurm.log(job)


def stop(slurm, study, job, wait_until):
    slurm.run("msamt", "stop", study.out)
    assert wait_until(lambda: slurm.ending(job)) == ("FAILED", "130:0")
    study.assert_whole(len(study.results()))


def test_ranks_keep_to_their_share_and_outlive_neither_a_timeout_nor_the_driver(
    slurm, mpi_study, wait_until, assert_nothing_left
):
    study = mpi_study("wing", command=STEPS, resources={"cpus": 2, "gpus": 1}, timeout=20)
    options = ["--nodes=2", "--gpus=4", "--ntasks-per-node=4", "--cpus-per-task=1"]
    # Most releases of Slurm pass --cpus-per-task on to `srun`. This one needs the variable for that.
    job = slurm.submit(study.path, "--out", study.out, "--sample", 500, *options, env={"SRUN_CPUS_PER_TASK": "1"})
    run_until(slurm, study, job, wait_until, workers=4)
    assert_apart(study, workers_on=["one", "one", "two", "two"])
    assert {(rank.step, rank.gpus) for rank in study.ranks()} == set(product(["mpirun", "srun"], "01"))

    # Each worker hangs twice: until its timeout, and then until the driver is killed.
    first = max(rank.id for rank in study.ranks()) + 6
    steps = dict(enumerate(["mpirun", "srun", "srun", "srun"] * 2, start=first))
    study.order(*(f"hold-{step}-{number}" for number, step in steps.items()))
    wait_until(lambda: all(step in [rank.step for rank in study.ranks(number)] for number, step in steps.items()))
    timed_out, running = list(steps)[:4], list(steps)[4:]
    assert slurm.folders_of_ranks() == {f"eval-{number}" for number in running}
    assert [result.id for result in study.results() if result.kind == "timeout"] == timed_out

    (driver,) = [process for process, text in slurm.nodes[0].processes().items() if "msamt_dist evaluate" in text]
    driver.kill()
    assert wait_until(lambda: slurm.ending(job))[0] == "FAILED"
    assert_nothing_left(slurm.nodes, slurm.SERVICES, seconds=60)


def test_the_studys_gpus_are_asked_for_on_each_node(slurm, mpi_study, wait_until):
    study = mpi_study("wing", resources={"cpus": 2, "gpus": 1})
    job = slurm.submit(study.path, "--out", study.out, "--nodes", 2, "--cpus-per-task", 4)
    run_until(slurm, study, job, wait_until, workers=2)
    stop(slurm, study, job, wait_until)
    assert_apart(study, workers_on=["one", "two"])
    assert "warning" not in slurm.log(job)


def test_mpich_fills_its_share_without_a_count_whatever_a_newer_slurm_sets(slurm, mpi_study, wait_until):
    study = mpi_study("wing", command=["mpirun.mpich", "./ranks", "mpich"], resources={"cpus": 2}, timeout=30)
    subprocess.run(["mpicc.mpich", "-o", study.home / "ranks", CLUSTER / "ranks.c"], check=True)
    newer = {"HYDRA_BOOTSTRAP": "slurm", "HYDRA_LAUNCHER_EXTRA_ARGS": "--external-launcher"}
    slurm.nodes[0].run("hostname", "one.example")  # Slurm still calls it `one`
    try:
        job = slurm.submit(study.path, "--out", study.out, "--sample", 3, "--nodelist=one", "-c", 4, env=newer)
        assert wait_until(lambda: slurm.ending(job)) == ("COMPLETED", "0:0"), slurm.log(job)
    finally:
        slurm.nodes[0].run("hostname", "one")
    study.assert_whole(3)
    assert {(rank.node, rank.size) for rank in study.ranks()} == {("one.example", "2")}


def test_a_step_that_a_grace_time_ends_is_not_its_designs_failure(slurm, mpi_study, wait_until):
    once = ["srun", "sh", "-c", "[ -e $NOTES/again ] || { touch $NOTES/begun; sleep 600; }"]
    study = mpi_study("wing", command=[once, STEPS[0]], resources={"cpus": 2})
    job = slurm.submit(study.path, "--out", study.out, "--sample", 1, "--partition=grace", "-c", 4)
    wait_until(lambda: (study.notes / "begun").exists())
    study.order("again")
    slurm.sbatch("--nodes=2", "--ntasks-per-node=4", "--wrap=true")
    wait_until(lambda: slurm.ending(job))
    study.assert_whole(1)
    assert "was pre-empted" in slurm.log(job)


def test_a_batch_script_of_the_first_release_still_uses_both_nodes(slurm, mpi_study, wait_until):
    study = mpi_study("wing", resources={"cpus": 4})
    job = slurm.sbatch(CLUSTER / "release-0.1.0.sbatch")
    run_until(slurm, study, job, wait_until, workers=2)
    stop(slurm, study, job, wait_until)
    assert {(rank.node, rank.size) for rank in study.ranks()} == {("one", "4"), ("two", "4")}


def test_a_node_that_cannot_join_is_named_with_its_reason_and_the_other_runs(slurm, mpi_study, wait_until):
    study, two = mpi_study("wing", resources={"cpus": 2}), slurm.nodes[1]
    two.run("mount", "-t", "tmpfs", "none", sys.prefix)  # as if it lacked the file system with the installation
    try:
        job = slurm.submit(study.path, "--out", study.out, "--sample", 6, "--nodes", 2, "--cpus-per-task", 4)
        assert wait_until(lambda: slurm.ending(job)) == ("COMPLETED", "0:0")
    finally:
        two.run("umount", sys.prefix)
    assert re.search(r"The node two did not join.*python\S*: No such file", slurm.log(job))
    study.assert_whole(6)


def test_a_run_in_the_users_own_batch_script_shares_its_one_node_out(slurm, mpi_study, wait_until):
    study = mpi_study("wing", command=STEPS, resources={"cpus": 2}, workers=2)
    job = slurm.sbatch("--cpus-per-task=4", f"--wrap=msamt run {study.path} --out {study.out}")
    run_until(slurm, study, job, wait_until, workers=2)
    stop(slurm, study, job, wait_until)
    assert_apart(study, workers_on=[slurm.job(job)["NodeList"]] * 2)
