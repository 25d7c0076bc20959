"""What `noisy` gains, what it costs without noise, and whether its errors hold: `python -m benchmarks.noise [SEEDS]`.

Every design is judged by its true mean, which the search never sees.
"""

import argparse
import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import ioh
import numpy as np
from scipy.stats import gmean

from benchmarks.markdown import markdown
from msamt_dist import Optimizer
from msamt_dist.search.optimizer import Best

Noise = Callable[[np.ndarray, np.random.Generator], np.ndarray]
NOISES: dict[str, Noise] = {
    "even": lambda means, rng: rng.normal(0, 0.05, len(means)),
    "growing": lambda means, rng: rng.normal(0, 0.01 + 0.2 * abs(means)),
    "outliers": lambda means, rng: rng.normal(0, 0.02 + 0.4 * (rng.random(len(means)) < 0.05)),
}
_FLOOR = 1e-3
_RUN_SEEDS = itertools.count()  # runs that shared their random numbers would share their misses


class Case(NamedTuple):
    dim: int
    means: Callable[[np.ndarray], np.ndarray]  # the regret, then the constraints


def bbob(function: int, dim: int, seed: int, is_scaled: bool = True) -> Case:
    problem = ioh.get_problem(function, seed, dim)
    size = problem(np.zeros(dim)) - problem.optimum.y if is_scaled else 1.0
    return Case(dim, lambda x: np.array([(problem(x) - problem.optimum.y) / size]))


def constrained(dim: int, count: int, seed: int) -> Case:
    """A tilted bowl, whose slope at the optimum is balanced by `count` curved constraints."""
    rng = np.random.default_rng(seed)
    optimum, normals = rng.uniform(-2, 2, dim), np.linalg.qr(rng.standard_normal((dim, dim)))[0][:count]

    def means(x: np.ndarray) -> np.ndarray:
        step = (x - optimum) / 10
        return np.r_[2 * step @ step - (normals @ step).mean(), normals @ step + 0.3 * step @ step]

    return Case(dim, means)


def search(case: Case, noise: Noise | None, budget: int, seed: int, noisy: bool) -> Iterator[Best]:
    """The best design half-way, and at the end."""
    optimizer, rng = Optimizer([(-5, 5)] * case.dim, budget, seed, noisy=noisy), np.random.default_rng(seed)
    for count in range(1, budget + 1):
        [trial] = optimizer.ask()
        means = case.means(trial.x)
        value, *constraints = means + noise(means, rng) if noise else means
        optimizer.tell(trial, value, constraints)
        if count in (budget // 2, budget):
            yield optimizer.best


def row(name: str, cases: list[Case], noise: Noise) -> list[str]:
    misses, found = [], {True: [], False: []}
    for case, seed in zip(cases, _RUN_SEEDS, strict=False):
        for noisy in found:
            bests = list(search(case, noise, max(20 * case.dim, 100), seed, noisy))
            found[noisy].append(case.means(bests[-1].x))
            if noisy:
                misses.append([abs(best.value - case.means(best.x)[0]) / best.error for best in bests])
    (_, one), (early_two, two) = (np.mean(np.array(misses) <= errors, axis=0) for errors in (1, 2))
    regrets = [f"{gmean([max(one[0], _FLOOR) for one in means]):.2g}" for means in found.values()]
    feasible = " and ".join(f"{np.mean([all(one[1:] <= 0) for one in means]):.0%}" for means in found.values())
    return [name, *regrets, *(f"{share:.0%}" for share in (one, two, early_two)), feasible * (len(found[True][0]) > 1)]


def main(seeds: range) -> None:
    functions = ((1, 10), (3, 5), (6, 10), (8, 10), (10, 5), (14, 5), (17, 10), (21, 3))
    rows = [
        row(name, [bbob(function, dim, seed) for function, dim in functions for seed in seeds], noise)
        for name, noise in NOISES.items()
    ]
    sizes = ((2, 1), (3, 1), (3, 2), (5, 1), (5, 2), (5, 3), (8, 1), (10, 2))
    cases = [constrained(dim, count, seed) for dim, count in sizes for seed in seeds]
    rows.append(row("on the constraints too", cases, NOISES["even"]))
    ratios = []
    for case in (bbob(function, 10, seed, is_scaled=False) for function in range(1, 25) for seed in seeds[:2]):
        ours, usual = (max([*search(case, None, 110, 1, noisy)][-1].value, _FLOOR) for noisy in (True, False))
        ratios.append(np.clip(ours / usual, 0.01, 100))
    rows.append(["none", f"{gmean(ratios):.2f} times that without", *[""] * 5])
    held = ["true mean within one error", "within two", "within two, when stopped half-way"]
    print(markdown(["noise", "regret", "regret without `noisy`", *held, "truly feasible, with and without"], rows))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seeds", nargs="?", type=int, default=5, help="how many; default: 5")
    main(range(1, 1 + parser.parse_args().seeds))
