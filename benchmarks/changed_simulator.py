"""python -m benchmarks.changed_simulator [AT_ONCE ...]

The simulations until a design is within 0.1% of a changed simulator's optimum: in a fresh run, and in one that has
the stale results of a finished run. The optimum is the best design of all these runs.
"""

import sys
from collections.abc import Callable
from statistics import geometric_mean

import numpy as np
from scipy.optimize import rosen

from benchmarks.constrained_problems import CLASSICAL, Constrained, Result, truss
from msamt_dist.search.resumable import EarlierResult, ResumableOptimizer

SEEDS = (11, 12, 13)
WITHIN = 1e-3
Simulator = Callable[[np.ndarray], Result]


def more_load(old: Constrained) -> Simulator:
    """Every stress and deflection rises by 10%."""
    return lambda x: (old.function(x)[0], [1.1 * (g + 1) - 1 for g in old.function(x)[1]])


def other_sizes(old: Constrained) -> Simulator:
    """The constraints see each variable up to 5% larger or smaller."""
    return lambda x: (old.function(x)[0], old.function(x * (1 + 0.05 * np.sin(2 * np.arange(len(x)) + 1)))[1])


def moved(old: Constrained) -> Simulator:
    """The whole landscape moves by up to 3% of each range."""
    widths = np.ptp(old.bounds, axis=1)
    return lambda x: old.function(x + 0.03 * widths * np.cos(2 * np.arange(len(x))))


ROSENBROCK = Constrained(lambda x: (1 + rosen(x), []), [(-2, 2)] * 4, 1)
CHANGES = {  # the problem, its change, and the budget of each run
    "72-bar truss": (truss("truss72"), more_load, 170),
    "welded beam": (CLASSICAL["welded beam"], other_sizes, 80),
    "G7": (CLASSICAL["G7"], other_sizes, 150),
    "G9": (CLASSICAL["G9"], moved, 200),
    "Rosenbrock": (ROSENBROCK, moved, 250),
    "spring": (CLASSICAL["spring"], other_sizes, 120),
    "pressure vessel": (CLASSICAL["pressure vessel"], other_sizes, 80),
    "G4": (CLASSICAL["G4"], moved, 60),
}


def search(simulate, bounds, budget, seed, at_once, stale=()) -> list[EarlierResult]:
    optimizer, results = ResumableOptimizer(bounds, budget, seed), []
    if stale:
        optimizer.pass_over([result.x for result in stale], len(stale))
        optimizer.inform(stale, None, stale=True)
        optimizer.start_near([min(stale, key=feasible_value).x])
    while len(results) < budget:
        for trial in optimizer.ask(at_once):
            value, g = simulate(trial.x)
            optimizer.tell(trial, value, g)
            results.append(EarlierResult(trial.id, trial.x.tolist(), np.array([value]), value, list(g)))
    return results


def feasible_value(result: EarlierResult) -> float:
    return result.value if max(result.constraints, default=0) <= 0 else np.inf


def needed(results: list[EarlierResult], optimum: float) -> int:
    """A run that never gets there counts with its budget."""
    is_near = np.array(list(map(feasible_value, results))) <= optimum + WITHIN * abs(optimum)
    return int(is_near.argmax()) + 1 if is_near.any() else len(results)


def compare(at_once: int) -> None:
    print(f"| problem | change | fresh, {at_once} at once | with stale results |\n|---|---|---|---|")
    ratios = []
    for name, (old, change, budget) in CHANGES.items():
        earlier = [search(old.function, old.bounds, budget, seed + 100, at_once) for seed in SEEDS]
        fresh = [search(change(old), old.bounds, budget, seed, at_once) for seed in SEEDS]
        guided = [
            search(change(old), old.bounds, budget, *each) for each in zip(SEEDS, [at_once] * 3, earlier, strict=True)
        ]
        optimum = min(feasible_value(result) for results in fresh + guided for result in results)
        means = [geometric_mean(needed(results, optimum) for results in runs) for runs in (fresh, guided)]
        ratios.append(means[1] / means[0])
        print(f"| {name} | {change.__name__.replace('_', ' ')} | {means[0]:.0f} | {means[1]:.0f} |", flush=True)
    print(f"Geometric mean of the ratios: {geometric_mean(ratios):.2f}")


if __name__ == "__main__":
    for count in sys.argv[1:] or ["1"]:
        compare(int(count))
