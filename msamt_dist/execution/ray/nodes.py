"""The nodes of the Ray that we are connected to, as they come and go, and where a run's actors may be put."""

import math
import queue
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import ray
from ray.exceptions import RayError
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from msamt_dist.execution.ray.placement import Amounts, Placement, place_locally, place_on_cluster
from msamt_dist.execution.ray.worker import outlast_shutdown

_SURVEY_SECONDS = 1.0
_NODE_LABEL = "ray.io/node-id"


class Cluster:
    def __init__(self, needs: Amounts, wanted: int | None, *, is_private: bool) -> None:
        self.is_private = is_private
        """Ray is our own, on this machine: its one node lives as long as the driver."""
        self.home = ray.get_runtime_context().get_node_id()
        """The driver's node."""
        self._needs, self._wanted = needs, wanted
        self._nodes = _living_nodes()
        self._departed: set[str] = set()
        self._latest = self._nodes
        self._next_survey = math.inf if is_private else 0.0
        self._errands: queue.SimpleQueue[Callable[[], object] | None] = queue.SimpleQueue()
        self._messenger = threading.Thread(target=self._run_errands, name="msamt-cluster", daemon=True)
        self._messenger.start()

    def later(self, errand: Callable[[], object]) -> None:
        """For every call that waits for Ray's control service, and would hang the driver if that is gone.

        A batch system ends it with the same signal that asks the driver to record its end.
        """
        self._errands.put(errand)

    def close(self, seconds: float) -> None:
        self._errands.put(None)
        self._messenger.join(seconds)

    def has_left(self, node_id: str | None) -> bool:
        return node_id in self._departed

    def survey(self) -> list[str] | None:
        """Say which nodes have joined or left. None if they have not been looked at since the last call."""
        if time.monotonic() >= self._next_survey:
            self._next_survey = math.inf
            self.later(self._look)
        if self._latest is self._nodes:
            return None
        before, self._nodes = self._nodes, self._latest
        self._departed |= before.keys() - self._nodes.keys()
        changes = [("has left", before, self._nodes), ("has joined", self._nodes, before)]
        return [
            f"The node {node['NodeManagerHostname']} {change}."
            for change, these, others in changes
            for node_id, node in these.items()
            if node_id not in others
        ]

    def place(self, most_workers: int) -> Placement:
        others = {node_id: node["Resources"] for node_id, node in self._nodes.items()}
        home = others.pop(self.home, {})
        if self.is_private:
            return place_locally(self._needs, self._wanted, home, most_workers)
        return place_on_cluster(self._needs, self._wanted, home, list(others.values()), most_workers)

    def selector(self, *, at_home: bool) -> dict[str, str]:
        return {_NODE_LABEL: self.home if at_home else f"!{self.home}"}

    def probe(self, node_id: str) -> Any:
        """A task that succeeds only if the node is up, and stays up."""
        there = NodeAffinitySchedulingStrategy(node_id, soft=False)
        return ray.remote(outlast_shutdown).options(num_cpus=0, scheduling_strategy=there).remote()

    def needs_and_free(self, request: Amounts) -> str:
        free = ray.available_resources()
        return ", ".join(f"{need:g} {name} ({free.get(name, 0):g} free)" for name, need in request.items())

    def _look(self) -> None:
        try:
            self._latest = _living_nodes()
        finally:
            self._next_survey = time.monotonic() + _SURVEY_SECONDS

    def _run_errands(self) -> None:
        # After a shutdown, any call would start a new Ray.
        while (errand := self._errands.get()) is not None and ray.is_initialized():
            with suppress(RayError):
                errand()


def _living_nodes() -> dict[str, dict[str, Any]]:
    return {node["NodeID"]: node for node in ray.nodes() if node["Alive"]}
