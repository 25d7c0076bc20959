"""The nodes of the Ray that we are connected to, as they come and go, and where a run's actors may be put."""

import time
from typing import Any

import ray
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from msamt_dist.execution.placement import Amounts, Placement, place_locally, place_on_cluster
from msamt_dist.execution.worker import outlast_shutdown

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
        self._surveyed_at = time.monotonic()

    def __contains__(self, node_id: str) -> bool:
        return node_id in self._nodes

    def survey(self) -> list[str] | None:
        """Look at the nodes again, and say which have joined or left. None if it is too soon to look."""
        if self.is_private or time.monotonic() < self._surveyed_at + _SURVEY_SECONDS:
            return None
        before, self._nodes = self._nodes, _living_nodes()
        self._surveyed_at = time.monotonic()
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


def _living_nodes() -> dict[str, dict[str, Any]]:
    return {node["NodeID"]: node for node in ray.nodes() if node["Alive"]}
