"""What a Ray actor runs. It imports neither the study's schema nor the search, so that actors start quickly."""

import os
import socket
import threading
import time
from dataclasses import replace
from typing import Any

import ray

from msamt_dist.execution.queue.slurm_allocation import SlurmAllocation
from msamt_dist.simulators.bundle import Bundle
from msamt_dist.simulators.outcome import Outcome
from msamt_dist.simulators.runner import Runner

_SHUTDOWN_SECONDS = 2.0
_KINDS_OF_A_KILL = ("signal", "exit code", "setup")


def outlast_shutdown() -> None:
    """Returns only on a node that is not going down, whose processes end one after another, not all at once."""
    time.sleep(_SHUTDOWN_SECONDS)


class Worker:
    def __init__(self, bundle: Bundle, on_cluster: bool) -> None:
        self._may_be_preempted = on_cluster
        # In a batch script of the user's own, steps may be meant to span the job, unless `cpus` shares one node out.
        is_shared_out = on_cluster or (os.environ.get("SLURM_JOB_NUM_NODES") == "1" and bundle.recipe.cpus > 1)
        self._job = SlurmAllocation() if "SLURM_JOB_ID" in os.environ else None
        self._runner = Runner(bundle, shares_job=self._job is not None and is_shared_out)
        self._coarse_runner = Runner(bundle.coarse, beside=self._runner) if bundle.coarse else self._runner
        self._runner.start()
        if bundle.coarse:
            self._coarse_runner.start()

    def node(self) -> tuple[str, str]:
        return socket.gethostname(), ray.get_runtime_context().get_node_id()

    def evaluate(self, number: int, x: Any, explain: bool, coarse: bool) -> Outcome:
        outcome = (self._coarse_runner if coarse else self._runner).evaluate(number, x, explain)
        if self._may_be_preempted and outcome.kind in _KINDS_OF_A_KILL:
            outlast_shutdown()  # if the node's end killed the simulator, this worker is lost instead of answering
        if self._job and (disturbance := self._job.disturbance(outcome, threading.Event())):
            return replace(outcome, status="failed", kind="lost", error=f"The Slurm job {disturbance.value}.")
        return outcome

    def close(self) -> None:
        self._coarse_runner.close()
        self._runner.close()
