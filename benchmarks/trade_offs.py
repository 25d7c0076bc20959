"""The search for a front: the truss against SLSQP, the time of one `ask`, and what G-MFEA's sharing is worth.

python -m benchmarks.trade_offs [truss] [ask] [sharing]
"""

import sys
import time
from pathlib import Path
from unittest.mock import patch

import numpy as np
from scipy.optimize import minimize
from threadpoolctl import threadpool_limits

from benchmarks.study_search import search_study
from msamt_dist import Optimizer
from msamt_dist.problems import get_problem
from msamt_dist.search.allocation import multitask
from msamt_dist.search.paper.gmfea import evolve
from msamt_dist.study.load import load_study

SEEDS = (1, 2, 3)
TRUSS = get_problem("truss72")
EXAMPLE = Path(__file__).parents[1] / "configs/truss72-front.yaml"
DISPLACEMENTS = (0.05, 0.1, 0.25, 0.5, 1.0)
CORNERS = np.random.default_rng(0).uniform(0.2, 0.8, (3, 10))


def tower(x):
    outputs = TRUSS.evaluate(x)
    return [outputs["weight"], max(outputs["displacement"])], np.array(outputs["stress"]) / 25 - 1


def bowls(x):
    return ((x - CORNERS) ** 2).sum(axis=1), None


def search(optimizer, simulate, count, batch=1):
    for _ in range(count // batch):
        for trial in optimizer.ask(batch):
            optimizer.tell(trial, *simulate(trial.x))
    return optimizer


def lightest_tower(limit):
    def room(area):
        (_, displacement), excess = tower({"area": area})
        return np.append(-excess, 1 - displacement / limit)

    options = {"bounds": [(0.1, 5)] * 16, "constraints": {"type": "ineq", "fun": room}, "tol": 1e-7}
    found = minimize(lambda area: tower({"area": area})[0][0] / 1000, [2] * 16, method="SLSQP", **options)
    assert found.success, found.message
    return 1000 * found.fun


def example_front(seed):
    """The weights and displacements of the example study's front, searched one design at a time."""
    study = load_study(EXAMPLE)
    optimizer = search_study(study, TRUSS.evaluate, study.max_evals, seed)
    return np.array([design.value for design in optimizer.front[::-1]]).T


def truss():
    best = np.array([lightest_tower(limit) for limit in DISPLACEMENTS])
    print(f"SLSQP's weights at the displacements {DISPLACEMENTS}: {best.round(1)}")
    for seed in range(1, 11):
        weights, displacements = example_front(seed)
        excess = np.interp(DISPLACEMENTS, displacements, weights, left=np.inf) / best - 1
        print(f"seed {seed}: {len(weights)} designs, heavier by {(100 * excess).round(2)}%")


def ask():
    """Most of the samples lie on the front, which is the costly case."""
    rng = np.random.default_rng(1)
    for count in (500, 5000):
        optimizer = Optimizer([(0, 1)] * 10, 200, 1, objectives=3)
        for x in rng.dirichlet([1, 1, 1], count) @ CORNERS + rng.normal(0, 0.003, (count, 10)):
            optimizer.add(x, bowls(x)[0])
        search(optimizer, bowls, 10)
        start = time.process_time()
        search(optimizer, bowls, 100)
        print(f"{count} samples, {len(optimizer.front)} on the front: {10 * (time.process_time() - start):.0f} ms")


def sharing():
    """Each time that G-MFEA runs, it runs again on the same tasks without mating between them."""
    wins = []

    def both(tasks, start, settings, rng):
        shared = evolve(tasks, start, settings, rng)
        apart = evolve(tasks, start, settings.model_copy(update={"rmp": 0}), np.random.default_rng(len(wins)))
        for task, *found in zip(tasks, shared, apart, strict=True):
            values, violations = task.score(np.array([task.best_of(points) for points in found]))
            with_mating, without = zip(violations, values, strict=True)
            wins.append(0.5 if with_mating == without else float(with_mating < without))
        return shared

    with patch.object(multitask, "evolve", both):
        for name, bounds, simulate, count in (("truss", TRUSS.variables, tower, 2), ("bowls", [(0, 1)] * 10, bowls, 3)):
            wins.clear()
            for seed in SEEDS:
                search(Optimizer(bounds, 240, seed, objectives=count), simulate, 240, batch=8)
            print(f"{name}: mating finds the better optimum of a task's model in {np.mean(wins):.0%} of {len(wins)}")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (truss, ask, sharing)}
    if not set(sys.argv[1:]) <= parts.keys():
        sys.exit(__doc__)
    with threadpool_limits(1):
        for name in sys.argv[1:] or parts:
            parts[name]()
