"""The search's own CPU time for 220 evaluations at D = 20, with each method.

python -m benchmarks.search_time
"""

import time

import numpy as np
from threadpoolctl import threadpool_limits

from msamt_dist import Optimizer
from msamt_dist.problems import get_problem

DIMENSION, BUDGET = 20, 220
FUNCTIONS = ("F1", "F2", "F3", "F4", "F5")


def search_seconds(method, function, budget=BUDGET):
    problem = get_problem(function, dimension=DIMENSION, shift=True)
    start = time.process_time()
    optimizer = Optimizer(problem.variables, budget, seed=1, method=method)
    for _ in range(budget):
        [trial] = optimizer.ask()
        paused = time.process_time()
        value = problem.evaluate(trial.x)["value"]
        start += time.process_time() - paused
        optimizer.tell(trial, value)
    return time.process_time() - start


if __name__ == "__main__":
    with threadpool_limits(1):
        for method in ("paper", "adaptive"):
            search_seconds(method, FUNCTIONS[0], budget=3 * DIMENSION)  # so that imports are not counted
            seconds = [search_seconds(method, function) for function in FUNCTIONS]
            print(f"{method}: mean {np.mean(seconds):.1f} s, from {min(seconds):.1f} to {max(seconds):.1f} s")
