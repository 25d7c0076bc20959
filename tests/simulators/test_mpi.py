"""Open MPI outside Slurm, and the settings for launchers that tests/cluster lacks."""

import os
import shutil
from contextlib import closing

import pytest

from msamt_dist.simulators.mpi import NodeShare


@pytest.mark.skipif(not shutil.which("mpirun") and not os.environ.get("CI"), reason="needs Open MPI")
def test_ranks_are_not_bound_to_the_first_cores_where_every_evaluations_would_be(runner_for):
    as_root = {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}
    count = ["mpirun", "-n", "1", "env", "-u", "OMP_NUM_THREADS", "nproc"]
    runner = runner_for({"command": count, "env": as_root, "outputs": {"cores": {"pattern": r"^(\d+)$"}}})
    assert runner.evaluate(0, {"a": 1}).outputs == {"cores": len(os.sched_getaffinity(0))}


def test_no_launcher_is_sent_to_slurm_for_a_job_whose_node_list_is_unset(tmp_path):
    hydra = ["HYDRA_BOOTSTRAP", "HYDRA_RMK", "HYDRA_LAUNCHER_EXTRA_ARGS", "I_MPI_HYDRA_BOOTSTRAP_EXEC_EXTRA_ARGS"]
    job = dict.fromkeys([*hydra, "I_MPI_HYDRA_BOOTSTRAP", "PRTE_MCA_ras"], "slurm") | {"SLURM_NODELIST": "n[1-2]"}
    kept = {"SLURM_JOB_ID": "7", "I_MPI_FABRICS": "shm"}
    with closing(NodeShare(1, tmp_path)) as share:
        environment = share.enter(job | kept)
    assert {name: environment[name] for name in job if name in environment} == {"PRTE_MCA_ras": "^slurm"}
    assert kept.items() <= environment.items() and environment["PRTE_MCA_plm"] == "^slurm"
