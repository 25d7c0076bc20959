"""`mpirun` and `srun` as steps of evaluations that share one Slurm job."""

import os
import re
import sys
from collections import defaultdict
from pathlib import Path

CLUSTER = Path(__file__).parent
STEPS = [["mpirun", "-n", "{{ eval_cpus }}", "./ranks", "mpirun"], ["sh", "-c", "srun -N1 -n2 ./ranks srun"]]


def solvers(slurm):
    return [text for node in slurm.nodes for text in node.processes().values() if "./ranks " in text]


def assert_apart(study, *, workers_on):
    """Each evaluation had two ranks in each step, in its own folder, on its worker's node, cores and GPU."""
    shares = defaultdict(set)
    for result in study.results():
        ranks = study.ranks(result.id)
        assert {(rank.node, Path(rank.folder).name, rank.size) for rank in ranks} == {
            (result.node, f"eval-{result.id}", "2")
        }
        shares[result.node, result.worker] |= {(rank.cores, rank.gpus) for rank in ranks}
    assert sorted(node for node, _ in shares) == workers_on
    assert all(len(share) == 1 for share in shares.values()), shares
    taken = [
        (node, part) for (node, _), ((cores, gpus),) in shares.items() for part in [*cores, *(gpus and [f"gpu {gpus}"])]
    ]
    assert len(taken) == len(set(taken)), shares


def test_ranks_keep_to_their_share_and_outlive_neither_a_timeout_nor_the_driver(
    slurm, mpi_study, wait_until, assert_nothing_left
):
    study = mpi_study("wing", command=STEPS, resources={"cpus": 2, "gpus": 1}, timeout=20)
    options = ["--nodes=2", "--gpus=4", "--ntasks-per-node=4", "--cpus-per-task=1"]
    # Most releases of Slurm pass --cpus-per-task on to `srun`. This one needs the variable for that.
    job = slurm.submit(study.path, "--out", study.out, "--sample", 500, *options, env={"SRUN_CPUS_PER_TASK": "1"})
    wait_until(lambda: slurm.ending(job) or len({result.worker for result in study.results() if result.ok}) == 4)
    assert not slurm.ending(job), slurm.log(job)
    assert_apart(study, workers_on=["one", "one", "two", "two"])
    assert {rank.gpus for rank in study.ranks()} == {"0", "1"}
    assert {rank.step for rank in study.ranks()} == {"mpirun", "srun"}

    first = max(rank.id for rank in study.ranks()) + 5
    hung = {first + n: step for n, step in enumerate(["mpirun", "srun", "srun", "srun"])}
    study.order(*(f"hold-{step}-{number}" for number, step in hung.items()))
    study.order(*(f"hold-{step}-{number + 4}" for number, step in hung.items()))
    wait_until(lambda: hung.keys() <= {result.id for result in study.results()})
    assert {result.id: result.kind for result in study.results() if not result.ok} == {3: "exit code"} | dict.fromkeys(
        hung, "timeout"
    )
    folders = {
        Path(os.readlink(f"/proc/{p.pid}/cwd")).name
        for node in slurm.nodes
        for p, text in node.processes().items()
        if "./ranks " in text
    }
    assert not {name.split()[0] for name in folders} & {f"eval-{number}" for number in hung}

    wait_until(lambda: all(step in [rank.step for rank in study.ranks(number + 4)] for number, step in hung.items()))
    (driver,) = [process for process, text in slurm.nodes[0].processes().items() if "msamt_dist evaluate" in text]
    driver.kill()
    assert wait_until(lambda: slurm.ending(job))[0] == "FAILED"
    assert_nothing_left(slurm.nodes, slurm.SERVICES, seconds=60)


def test_the_studys_gpus_are_asked_for_on_each_node(slurm, mpi_study, wait_until):
    study = mpi_study("wing", resources={"cpus": 2, "gpus": 1})
    job = slurm.submit(study.path, "--out", study.out, "--nodes", 2, "--cpus-per-task", 4)
    wait_until(lambda: slurm.ending(job) or (study.results("one") and study.results("two")))
    slurm.run("msamt", "stop", study.out)
    assert wait_until(lambda: slurm.ending(job)) == ("FAILED", "130:0")
    assert_apart(study, workers_on=["one", "two"])
    study.assert_whole(len(study.results()))
    assert "warning" not in slurm.log(job)


def test_a_batch_script_of_the_first_release_still_uses_both_nodes(slurm, mpi_study, wait_until):
    study = mpi_study("wing", resources={"cpus": 4})
    job = slurm.sbatch(CLUSTER / "release-0.1.0.sbatch")
    wait_until(lambda: slurm.ending(job) or (study.results("one") and study.results("two")))
    slurm.run("msamt", "stop", study.out)
    assert wait_until(lambda: slurm.ending(job)) == ("FAILED", "130:0")
    study.assert_whole(len(study.results()))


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
    wait_until(lambda: slurm.ending(job) or len({result.worker for result in study.results() if result.ok}) == 2)
    slurm.run("msamt", "stop", study.out)
    assert wait_until(lambda: slurm.ending(job)) == ("FAILED", "130:0")
    assert_apart(study, workers_on=[slurm.job(job)["NodeList"]] * 2)
    study.assert_whole(len(study.results()))
