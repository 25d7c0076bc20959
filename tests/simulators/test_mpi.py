"""Open MPI outside Slurm. tests/cluster has it inside."""

import os
import shutil

import pytest


@pytest.mark.skipif(not shutil.which("mpirun") and not os.environ.get("CI"), reason="needs Open MPI")
def test_ranks_are_not_bound_to_the_first_cores_where_every_evaluations_would_be(runner_for):
    as_root = {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}
    count = ["mpirun", "-n", "1", "env", "-u", "OMP_NUM_THREADS", "nproc"]
    runner = runner_for({"command": count, "env": as_root, "outputs": {"cores": {"pattern": r"^(\d+)$"}}})
    assert runner.evaluate(0, {"a": 1}).outputs == {"cores": len(os.sched_getaffinity(0))}
