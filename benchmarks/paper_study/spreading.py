"""Spreads runs over Ray."""

import sys
from itertools import islice

import ray

from benchmarks.paper_study import plan, running
from benchmarks.paper_study.results import Results
from msamt_dist.execution.ray.connection import ray_connection


def spread(runs: list[tuple[plan.Cell, int]], results: Results, workers: int | None, address: str | None) -> None:
    """Record each run as it ends. Without `workers`, every core of the cluster takes one at a time."""
    for module in (plan, running):  # the nodes have msamt-dist, but not this folder
        ray.cloudpickle.register_pickle_by_value(module)
    results.rewrite()
    with ray_connection(address):
        task = ray.remote(running.run)
        waiting, flying = iter(runs), {}
        for done in range(1, len(runs) + 1):
            room = (workers or max(int(ray.cluster_resources().get("CPU", 0)), 1)) - len(flying)
            flying |= {task.remote(*run): run for run in islice(waiting, max(room, 0))}
            [finished], _ = ray.wait(list(flying))
            cell, seed = flying.pop(finished)
            results.add(cell, seed, ray.get(finished))
            print(f"{done}/{len(runs)} {cell.problem} D={cell.dimension} {cell.method}, seed {seed}", file=sys.stderr)
    results.rewrite()
