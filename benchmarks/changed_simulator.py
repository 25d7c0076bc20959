"""python -m benchmarks.changed_simulator [AT_ONCE ...]

The simulations until a design is within 0.1% of a changed simulator's optimum: in a fresh run, and in one that has
the stale results of a finished run. The optimum is SLSQP's, from the old best design.
"""

import sys
from collections.abc import Callable
from functools import partial
from statistics import geometric_mean

import numpy as np
from scipy.optimize import minimize, rosen

from benchmarks.constrained_problems import CLASSICAL, Constrained, Result, truss
from benchmarks.markdown import markdown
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


def search(simulate, bounds, budget, seed, at_once, good_enough, stale=()) -> list[EarlierResult]:
    """Until a design is good enough, or if none can be, until the best has converged."""
    optimizer, results = ResumableOptimizer(bounds, budget, seed), []
    if stale:
        optimizer.pass_over([result.x for result in stale], len(stale), 0)
        optimizer.inform(stale, None, stale=True)
        optimizer.start_near([min(stale, key=feasible_value).x])
    while len(results) < budget:
        for trial in optimizer.ask(at_once):
            value, g = simulate(trial.x)
            optimizer.tell(trial, value, g)
            results.append(EarlierResult(trial.id, trial.x.tolist(), np.array([value]), value, list(g)))
        if optimizer.converged if good_enough is None else min(map(feasible_value, results)) <= good_enough:
            break
    return results


def feasible_value(result: EarlierResult) -> float:
    return result.value if max(result.constraints, default=0) <= 0 else np.inf


def optimum_near(start: EarlierResult, simulate: Simulator, bounds) -> float:
    (low, high), size = np.transpose(bounds), abs(start.value)
    limits = {"type": "ineq", "fun": lambda u: -np.array([-1, *simulate(low + u * (high - low))[1]])}
    found = minimize(
        lambda u: simulate(low + u * (high - low))[0] / size,
        (start.x - low) / (high - low),
        method="SLSQP",
        bounds=[(0, 1)] * len(low),
        constraints=limits,
        tol=1e-7,
    )
    assert found.success, found.message
    return found.fun * size


def compare(name: str, at_once: int) -> list[str]:
    old, change, budget = CHANGES[name]
    earlier = {seed: search(old.function, old.bounds, budget, seed + 100, at_once, None) for seed in SEEDS}
    best = min((result for results in earlier.values() for result in results), key=feasible_value)
    optimum = optimum_near(best, change(old), old.bounds)
    run = partial(search, change(old), old.bounds, budget, at_once=at_once, good_enough=optimum + WITHIN * abs(optimum))
    fresh = geometric_mean(len(run(seed)) for seed in SEEDS)
    guided = geometric_mean(len(run(seed, stale=earlier[seed])) for seed in SEEDS)
    return [f"{fresh:.0f}", f"{guided:.0f}"]


def main(counts: list[int]) -> None:
    kinds = [f"{kind}, {count} at once" for count in counts for kind in ("fresh", "with stale results")]
    rows = (
        [name, change.__name__.replace("_", " "), *(cell for count in counts for cell in compare(name, count))]
        for name, (_, change, _) in CHANGES.items()
    )
    print(markdown(["problem", "change", *kinds], rows))


if __name__ == "__main__":
    main(list(map(int, sys.argv[1:])) or [1])
